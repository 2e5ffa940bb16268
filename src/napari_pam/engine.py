"""All that the docks and the batch runner know of the engine, beyond the public calls.

It is internal, and may change from one release to the next.
"""

from .core import checks
from .core.axes import SPATIAL, Layout, default_axes, grey_layout
from .core.files import Inputs, drafted
from .core.memory import available_memory
from .core.progress import Callback, planning
from .core.result import Doubt, ResultWarning
from .core.stack import Stack, as_array
from .core.threads import default_threads
from .core.types import Array, Json, Region
from .execution.recipe import Recipe
from .execution.step import Cache
from .measuring import (
    Limit,
    Measurer,
    Measuring,
    Table,
    channels_of,
    join_tables,
    parted,
    rejoined,
    select,
)
from .solver.models import DENOISERS
from .solver.options import SCHEMES, Options
from .solver.problem import result_type
from .steps.merging.frame import LABELLING_BYTES
from .steps.refine.stage import GRID
from .steps.strokes.step import Strokes
from .tasks import flags
from .tasks.analysis import Analysis, Stage
from .tasks.deconvolve.plan import kernels_of
from .tasks.deconvolve.settings import DeconvolveSettings
from .tasks.deconvolve.unmeasured import saturated_points
from .tasks.psf import MODALITIES, Bead, optical_psfs
from .tasks.registry import TASKS, Plan, Task
from .tasks.replay import analysis_of, run_chain
from .tasks.segment.flags import parse_window
from .tasks.segment.live import labels_around
from .tasks.segment.seeds import seed_image
from .tasks.segment.settings import SIZED, SPOTS, STROKES
from .tasks.settings import Settings, SourceChannel, labels_name, parse_settings
from .tasks.settings_files import load_settings, save_settings
from .teaching.call import NEEDS_TORCH, can_teach
