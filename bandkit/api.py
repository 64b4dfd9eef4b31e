"""The public names, which `import bandkit` offers. They keep working in later releases."""

from bandkit.analyses.compare import CompareResult, compare
from bandkit.analyses.demo import DemoResult, demo
from bandkit.analyses.fit import FitResult, fit
from bandkit.analyses.for_pymc import pymc_likelihood, pymc_model
from bandkit.analyses.harvest import HarvestResult
from bandkit.analyses.harvest import harvest as estimate_harvest
from bandkit.analyses.histories import HistoriesResult
from bandkit.analyses.histories import histories as capture_histories
from bandkit.analyses.ingest import IngestResult, ingest
from bandkit.analyses.marray import MArrayResult, marray
from bandkit.analyses.power import PowerOptions, PowerResult, power
from bandkit.analyses.remove import RemoveResult, remove
from bandkit.analyses.report import report
from bandkit.analyses.result_folder import SavedFit, load_fit
from bandkit.analyses.simulate import SimulateResult, simulate
from bandkit.analyses.status import StatusResult, status
from bandkit.analyses.study import Study, load_study
from bandkit.checks.options import CompareOptions
from bandkit.documents.warnings import BandkitWarning
from bandkit.errors import BandkitError, DatabaseBusyError, InputError, UsageError
from bandkit.jobs.job_file import load_job
from bandkit.jobs.plan import Job
from bandkit.jobs.preview import JobPreview, preview_job
from bandkit.jobs.run import JobResult, run_job
from bandkit.progress import Progress
from bandkit.simulation.options import SimulateOptions

__all__ = [
    "BandkitError",
    "BandkitWarning",
    "CompareOptions",
    "CompareResult",
    "DatabaseBusyError",
    "DemoResult",
    "FitResult",
    "HarvestResult",
    "HistoriesResult",
    "IngestResult",
    "InputError",
    "Job",
    "JobPreview",
    "JobResult",
    "MArrayResult",
    "PowerOptions",
    "PowerResult",
    "Progress",
    "RemoveResult",
    "SavedFit",
    "SimulateOptions",
    "SimulateResult",
    "StatusResult",
    "Study",
    "UsageError",
    "capture_histories",
    "compare",
    "demo",
    "estimate_harvest",
    "fit",
    "ingest",
    "load_fit",
    "load_job",
    "load_study",
    "marray",
    "power",
    "preview_job",
    "pymc_likelihood",
    "pymc_model",
    "remove",
    "report",
    "run_job",
    "simulate",
    "status",
]
