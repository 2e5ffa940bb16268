name: napari-pam
display_name: PAM
visibility: public
categories: [Image Processing, Segmentation]
contributions:
  commands:
    - id: napari-pam.denoise
      title: Denoise
      python_name: napari_pam.widgets.docks.denoise:DenoiseDock
    - id: napari-pam.deconvolve
      title: Deconvolve
      python_name: napari_pam.widgets.docks.deconvolve:DeconvolveDock
    - id: napari-pam.segment
      title: Mumford-Shah segmentation
      python_name: napari_pam.widgets.docks.segment:SegmentDock
    - id: napari-pam.energy
      title: Energy
      python_name: napari_pam.widgets.docks.energy:EnergyPlot
    - id: napari-pam.read
      title: Read an image with its calibration
      python_name: napari_pam.widgets.files.reader:get_reader
    - id: napari-pam.write
      title: Save with axes, voxel size and settings
      python_name: napari_pam.widgets.files.writer:write_layer
    - id: napari-pam.cells
      title: Generate noisy cells
      python_name: napari_pam.widgets.samples:cells_layers
    - id: napari-pam.nuclei
      title: Generate a noisy stack of nuclei
      python_name: napari_pam.widgets.samples:nuclei_layers
    - id: napari-pam.blurred
      title: Generate blurred filaments
      python_name: napari_pam.widgets.samples:filaments_layers
  widgets:
    - command: napari-pam.denoise
      display_name: Denoise
    - command: napari-pam.deconvolve
      display_name: Deconvolve
    - command: napari-pam.segment
      display_name: Mumford-Shah segmentation
    - command: napari-pam.energy
      display_name: Energy
  menus:
    napari/layers/filter:
      - command: napari-pam.denoise
      - command: napari-pam.deconvolve
    napari/layers/segment:
      - command: napari-pam.segment
  readers:
    - command: napari-pam.read
      accepts_directories: true
      filename_patterns: [
        "*.tif", "*.tiff", "*.btf", "*.tf8", "*.companion.ome", "*.zarr",
        "*.czi", "*.nd2", "*.lif", "*.lsm", "*.stk", "*.svs", "*.ndpi", "*.qptiff",
        "*.mrc", "*.mrcs", "*.map", "*.rec", "*.st", "*.ali", "*.mrc.gz", "*.map.gz",
        "*.png", "*.jpg", "*.jpeg", "*.npy", "*.nii", "*.nii.gz", "*.dcm", "*.dicom", "*.ima",
        "*.nrrd", "*.nhdr", "*.mha", "*.mhd",
        # DICOM named by a number, or without an ending. "*" would offer this reader for any file.
        "*.[0-9]", "*[0-9][0-9]", "[!.]", "[!.][!.]", "[!.][!.][!.]", "[!.][!.][!.][!.]",
        "[!.][!.][!.][!.][!.]", "[!.][!.][!.][!.][!.][!.]", "[!.][!.][!.][!.][!.][!.][!.]",
        "*[!.][!.][!.][!.][!.][!.][!.][!.]",
      ]
  writers:
    - command: napari-pam.write
      display_name: calibrated image
      layer_types: [image]
      filename_extensions: &endings [.ome.tif, .ome.tiff, .ome.zarr, .nii.gz, .nii, .nrrd, .mha, .mrc]
    - command: napari-pam.write
      display_name: calibrated labels
      layer_types: [labels]
      filename_extensions: *endings
  sample_data:
    - command: napari-pam.cells
      key: cells
      display_name: Noisy cells (2D)
    - command: napari-pam.nuclei
      key: nuclei
      display_name: Noisy nuclei (3D)
    - command: napari-pam.blurred
      key: filaments
      display_name: Blurred filaments (3D)
