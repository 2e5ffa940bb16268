"""Use the installed plugin once: each sample, both docks, the reader and the command line.

check_install.py runs this in an empty folder, with the path of the `napari-pam` command.
"""

import subprocess
import sys
import time
from pathlib import Path

import napari
import npe2
import numpy as np
from qtpy.QtWidgets import QApplication, QPushButton

import napari_pam
from napari_pam import io

PLUGIN = "napari-pam"
RESULTS = {"Denoise": ["denoised"], "Mumford-Shah segmentation": ["edges", "labels"]}
PATIENCE = 300  # seconds; the first run compiles

assert Path(napari_pam.__file__).is_relative_to(sys.prefix), "this is not the installed copy"
viewer = napari.Viewer()

samples = npe2.PluginManager.instance().get_manifest(PLUGIN).contributions.sample_data
layers = [layer for sample in samples for layer in viewer.open_sample(PLUGIN, sample.key)]
assert {layer.ndim for layer in layers} >= {2, 3}, "a sample is missing"
plane = next(layer for layer in layers if layer.ndim == 2)

for title, roles in RESULTS.items():
    viewer.layers.selection.active = plane
    dock, _ = viewer.window.add_plugin_dock_widget(PLUGIN, title)
    deadline = time.monotonic() + PATIENCE
    next(button for button in dock.findChildren(QPushButton) if button.text() == "Run").click()
    while not all(f"{plane.name} {role}" in viewer.layers for role in roles):
        assert time.monotonic() < deadline, f"{title} did not add {roles}"
        QApplication.processEvents()
        time.sleep(0.02)

io.write("sample.tif", np.asarray(plane.data), io.Calibration("YX"))
for command, output in [("denoise", "denoised.nii.gz"), ("segment", "segmented.ome.zarr")]:
    subprocess.run([sys.argv[1], command, "sample.tif", "-o", output], check=True)
assert io.read("segmented_labels.ome.zarr")[0].max() > 1
(denoised,) = viewer.open("denoised.nii.gz", plugin=PLUGIN)
assert np.diff(denoised.data).std() < np.diff(plane.data.astype(float)).std()

viewer.close()
print("The installed plugin works.")
