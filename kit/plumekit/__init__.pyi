from . import plot as plot
from . import samples as samples
from .base.errors import FileError as FileError
from .base.errors import MetError as MetError
from .base.errors import PlumekitError as PlumekitError
from .base.errors import PlumekitWarning as PlumekitWarning
from .base.errors import SettingError as SettingError
from .base.exercises import check_answer as check_answer
from .evaluate.scoring import scores as scores
from .formats.arl import open_arl as open_arl
from .formats.cdump import open_cdump as open_cdump
from .formats.netcdf import open_result as open_result
from .formats.rama import open_rama as open_rama
from .formats.prairie_grass import open_prairie_grass as open_prairie_grass
from .formats.tdump import open_tdump as open_tdump
from .met.coverage import Coverage as Coverage
from .met.derived import derive_met as derive_met
from .met.opening import open_met as open_met
from .met.physics import Physics as Physics
from .runs.control import run_control as run_control
from .runs.dispersion import disperse as disperse
from .runs.output_grid import Grid as Grid
from .runs.release import Release as Release
from .runs.scenario import Scenario as Scenario
from .runs.trajectories import trajectories as trajectories

__version__: str
