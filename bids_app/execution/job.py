"""What a scheduler's job runs: `python -m pfmap.bids_app.execution.job TASK`."""

import pickle
import sys
from pathlib import Path

from pfmap.bids_app.process import prepare_libraries, start_log

if __name__ == "__main__":
    task = Path(sys.argv[1])
    start_log()
    # It lies in WORK_DIR/<version>/<scope>/jobs.
    prepare_libraries(task.parents[3])
    sys.exit(pickle.loads(task.read_bytes())())
