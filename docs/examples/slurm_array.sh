#!/usr/bin/env bash
# One Slurm job for each participant, into one output folder, and then the group level.
#
#   PFMAP="apptainer run --cleanenv -B /data pfmap.sif" \
#     ./slurm_array.sh /data/fmriprep /data/pfmap --analyses networks
#
# Options after the two folders go to pfmap, at both levels. Slurm reads the partition and the
# account from SBATCH_PARTITION and SBATCH_ACCOUNT. `pfmap --dry-run` estimates the memory.
set -euo pipefail
bids=$1 output=$2
shift 2
export PFMAP=${PFMAP:-pfmap}
threads=${THREADS:-4} gb=${GB:-16} hours=${HOURS:-8}

if [ "${PFMAP_LEVEL:-}" ]; then
  # This is one of the jobs.
  read -ra labels <<<"$PFMAP_LABELS"
  if [ "$PFMAP_LEVEL" = participant ]; then
    set -- "$@" --participant-label "${labels[$SLURM_ARRAY_TASK_ID]}"
  fi
  # Stated, because a container may hide the job's limits.
  exec $PFMAP "$bids" "$output" "$PFMAP_LEVEL" --nprocs "$threads" --mem-gb "$gb" "$@"
fi

labels=()
for folder in "$bids"/sub-*/; do
  # Not such as "sub-01 copy", which pfmap ignores too.
  if [[ $folder =~ /(sub-[a-zA-Z0-9+]+)/$ ]]; then labels+=("${BASH_REMATCH[1]}"); fi
done
[ "${labels[*]:-}" ] || { echo "No sub-* folders in $bids." >&2; exit 2; }
# In the name of a log, a backslash turns off %j.
[[ $output != *\\* ]] || { echo "Choose an output folder without a backslash." >&2; exit 2; }
export PFMAP_LABELS=${labels[*]}
mkdir -p "$output/logs"
submit=(sbatch --parsable --export=ALL --cpus-per-task="$threads" --mem="$((gb + 1))G"
  --time="$hours:00:00" --output="${output//%/%%}/logs/slurm-%j.txt")

people=$(PFMAP_LEVEL=participant "${submit[@]}" --job-name=pfmap \
  --array="0-$((${#labels[@]} - 1))" "$0" "$bids" "$output" "$@")
# The group runs even if someone fails, and its report says who is missing.
group=$(PFMAP_LEVEL=group "${submit[@]}" --job-name=pfmap-group \
  --dependency="afterany:${people%%;*}" "$0" "$bids" "$output" "$@")
echo "Submitted ${#labels[@]} participants as job $people, and the group as job $group."
