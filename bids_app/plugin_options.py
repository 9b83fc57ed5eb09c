"""Where steps run: `--plugin`, `--use-plugin` and the flags beside them."""

import argparse
import difflib
import logging
import os
import re
import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pfmap.core.errors import InputError, Problem, Problems
from pfmap.core.settings.declare import Option

log = logging.getLogger("pfmap")
LOCAL_PLUGINS = ("MultiProc", "Linear")
PLUGINS = (*LOCAL_PLUGINS, "SLURM", "SLURMGraph", "SGE", "PBS", "LSF")
_CLUSTERS = PLUGINS[2:]
_WAITING = tuple(name for name in _CLUSTERS if name != "SLURMGraph")
# Each key of `plugin_args`: the field that it sets, its type, its least value or its choices,
# and the plugins that heed it.
_ARGUMENTS: dict[str, tuple[str, type, float | tuple[str, ...] | None, tuple[str, ...]]] = {
    "n_procs": ("n_procs", int, 1, PLUGINS),
    "memory_gb": ("memory_gb", float, 0.1, PLUGINS),
    "raise_insufficient": ("raise_insufficient", bool, None, PLUGINS),
    "scheduler": ("scheduler", str, ("tsort", "mem_thread"), LOCAL_PLUGINS),
    "mp_context": ("mp_context", str, ("fork", "forkserver", "spawn"), LOCAL_PLUGINS),
    "max_jobs": ("max_jobs", int, 1, ("MultiProc", *_WAITING)),
    "sbatch_args": ("submit_args", str, None, _CLUSTERS),
    "qsub_args": ("submit_args", str, None, _CLUSTERS),
    "bsub_args": ("submit_args", str, None, _CLUSTERS),
    "template": ("template", str, None, _CLUSTERS),
    "resources": ("resources", str, None, _CLUSTERS),
    "memory_factor": ("memory_factor", float, 0.1, _CLUSTERS),
    "time_factor": ("time_factor", float, 0.1, _CLUSTERS),
    "max_tries": ("max_tries", int, 1, _CLUSTERS),
    "retry_timeout": ("retry_timeout", float, 0, _CLUSTERS),
    "max_jobname_len": ("max_jobname_len", int, 1, _CLUSTERS),
    "poll_seconds": ("poll_seconds", float, 0.1, _WAITING),
    "job_finished_timeout": ("job_finished_timeout", float, 0, _WAITING),
    "jobid_re": ("jobid_re", str, None, ("SLURM", "SLURMGraph")),
    "qstatProgramPath": ("qstat", str, None, ("SGE",)),
    "qstatCachedProgramPath": ("cached_qstat", str, None, ("SGE",)),
}
# Nipype's arguments that cannot change how pfmap runs: the value that it always follows, and why.
_FIXED = {
    "maxtasksperchild": (1, "each step has a process of its own"),
    "non_daemon": (True, "steps may start processes of their own"),
    "n_gpu_procs": (0, "no step uses a GPU"),
    "dont_resubmit_completed_jobs": (True, "a finished step is never submitted again"),
    "overwrite": (False, "Nipype reads it only from a node; see the argument `resources`"),
    "status_callback": (None, "a file cannot hold a Python function"),
}
_RESOURCES = {"threads": 1, "mb": 1, "mb_per_thread": 1, "minutes": 1, "hms": "00:01:00"}


@dataclass(frozen=True)
class Execution:
    """The plugin and its arguments, which docs/running.md describes. Times are in seconds."""

    plugin: str = "MultiProc"
    clean_work: bool = False
    job_prefix: str = ""
    n_procs: int | None = None
    memory_gb: float | None = None
    raise_insufficient: bool = True
    scheduler: str = "tsort"
    mp_context: str = "fork"
    submit_args: str = ""
    template: str = ""
    resources: str = ""
    memory_factor: float = 1.0
    time_factor: float = 1.0
    max_jobs: int | None = None
    max_tries: int = 2
    retry_timeout: float = 2.0
    poll_seconds: float = 30.0
    job_finished_timeout: float = 60.0
    max_jobname_len: int | None = None
    jobid_re: str = ""
    qstat: str = "qstat"
    cached_qstat: str = ""

    @property
    def is_local(self) -> bool:
        """Whether steps run on this machine."""
        return self.plugin in LOCAL_PLUGINS


def plugin_name(text: str) -> str:
    """A plugin's own spelling of its name; anything else as it is."""
    names = {name.lower(): name for name in PLUGINS} | {"legacymultiproc": "MultiProc"}
    return names.get(text.strip().lower(), text)


def read_execution(args: argparse.Namespace) -> Execution:
    """Combine the flags with the plugin file. Flags overrule it."""
    values = _read_file(args.use_plugin, args.plugin) if args.use_plugin else {}
    values["plugin"] = args.plugin or values.get("plugin", Execution.plugin)
    execution = Execution(**values, clean_work=args.clean_workdir, job_prefix=args.job_prefix)
    problems = Problems()
    if execution.is_local and execution.job_prefix:
        remedy = "Choose a scheduler with --plugin."
        problems.append(Problem("--job-prefix", "jobs to submit", execution.plugin, remedy))
    for name in ("job_prefix", "submit_args", "resources"):
        try:
            words = shlex.split(text := getattr(execution, name))
            for word in words if name == "resources" else ():
                word.format(**_RESOURCES)
        except (ValueError, LookupError, AttributeError, TypeError) as error:
            where = "--job-prefix" if name == "job_prefix" else args.use_plugin
            found = f"{text} ({error})"
            problems.append(Problem(where, "words of a command", found, "See docs/running.md."))
    problems.raise_any()
    return execution


def _read_file(path: Path, flag: str | None) -> dict[str, Any]:
    import yaml

    from pfmap.core.io.text import read_text

    try:
        content = yaml.safe_load(read_text(path))
    except yaml.YAMLError as error:
        raise InputError(Problem(path, "valid YAML", str(error), "Mend that line.")) from error
    known = isinstance(content, dict) and content and set(content) <= {"plugin", "plugin_args"}
    if not known or not isinstance(arguments := content.get("plugin_args") or {}, dict):
        expected = "the keys plugin and plugin_args, the second with keys of its own"
        raise InputError(Problem(path, expected, str(content)[:80], "See docs/running.md."))
    problems = Problems()
    values: dict[str, Any] = {"plugin": plugin_name(str(content.get("plugin", "MultiProc")))}
    if values["plugin"] not in PLUGINS:
        expected = "one of " + ", ".join(PLUGINS)
        problems.append(Problem(path, expected, values["plugin"], "Change the plugin."))
    for key, value in arguments.items():
        if value is not None:
            with problems.collect():
                values |= _argument(path, str(key), value, flag or values["plugin"])
    # As in Nipype, a template is its text or the name of its file.
    template = values.get("template", "")
    file = path.parent / os.path.expanduser(template)  # noqa: PTH111
    if os.path.isfile(file) or re.fullmatch(r"[^\s#]+", template):  # noqa: PTH113
        with problems.collect():
            values["template"] = read_text(file)
    problems.raise_any()
    return values


def _argument(path: Path, key: str, value: object, plugin: str) -> dict[str, Any]:
    if key in _FIXED:
        if value != _FIXED[key][0]:
            log.warning("%s: %s has no effect, as %s.", path, key, _FIXED[key][1])
        return {}
    if key not in _ARGUMENTS:
        nearest = difflib.get_close_matches(key, [*_ARGUMENTS, *_FIXED], 1, 0)[0]
        remedy = f"The nearest is {nearest}."
        raise InputError(Problem(path, "a known plugin argument", key, remedy))
    name, kind, limit, plugins = _ARGUMENTS[key]
    if plugin not in plugins:
        log.warning("%s: %s has no effect with %s.", path, key, plugin)
    choices, least = (limit, None) if isinstance(limit, tuple) else ((), limit)
    try:
        parsed = Option("", key, kind, 1, None, "", "", choices, (least, None)).parse(value)
        if key == "jobid_re" and not re.compile(parsed).groups:
            raise ValueError("a pattern with the job's number in parentheses")
    except (ValueError, re.error) as error:
        problem = Problem(path, f"{key}: {error}", repr(value), "Change the value.")
        raise InputError(problem) from None
    return {name: parsed}
