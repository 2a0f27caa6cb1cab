"""Per-slot records of a run, as DataFrames or files."""

from harvest_gym.evaluation.history.recording import MAX_HISTORY_CELLS as MAX_HISTORY_CELLS
from harvest_gym.evaluation.history.recording import RecordHistory as RecordHistory
from harvest_gym.evaluation.history.recording import record_history as record_history
from harvest_gym.evaluation.history.recording import save_history as save_history
