"""pybids' index of a dataset, one participant at a time.

pybids walks the folders and answers the queries, but is told each file's entities: its own
patterns miss `task-Rest_space-fslr`, and also match the names of the folders above a study.
"""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from bids.layout import BIDSFile, BIDSLayout, BIDSLayoutIndexer, Tag

from pfmap.bids_app.inputs.labels import Query


class _Indexer(BIDSLayoutIndexer):  # type: ignore[misc]
    """Asks before it takes a file or enters a folder. Hidden ones are passed over unasked."""

    def __init__(self, admit: Callable[[Path], bool]) -> None:
        # A `layout_config.json` among the data must not be loaded.
        super().__init__(ignore=[], index_metadata=False, config_filename=".no-configuration")
        self._admit = admit
        self.paths: list[Path] = []

    def _index_dir(self, path: Any, *args: Any, **options: Any) -> Any:
        enter = self._admit(Path(str(path)))
        return super()._index_dir(path, *args, **options) if enter else ([], [])

    def _validate_file(self, path: Any) -> bool:
        return not path.name.startswith(".") and self._admit(Path(str(path)))

    def _index_file(self, path: Any, entities: Any) -> tuple[BIDSFile, list[Any]]:
        self.paths.append(Path(str(path)))
        return BIDSFile(str(len(self.paths) - 1)), []


def _tag_name(key: str) -> str:
    """An entity as a name writes it, which cannot be taken for an option of `BIDSLayout.get`."""
    return f"{key}-"


class Index:
    """A `BIDSLayout` in memory.

    Files are known by their position in the listing, since a path may be no valid UTF-8, and
    outside BIDS may serve several runs. The layout is emptied for each participant: setting up
    another is slow, and one that held everyone would answer more slowly the larger the study.
    """

    def __init__(self) -> None:
        # Rooted at the study, pybids would read its description, and raises on an untidy one.
        root, config = Path(__file__).parent, {"name": "pfmap"}
        self._layout = BIDSLayout(root, validate=False, config=config, indexer=lambda _: None)

    def walk(self, folder: Path, admit: Callable[[Path], bool]) -> list[Path]:
        """Index what `admit` takes in a folder, and list those files in name order."""
        self.hold(0)
        self._layout._root = type(self._layout._root)(folder)
        (indexer := _Indexer(admit))(self._layout)
        return sorted(indexer.paths)

    def hold(self, count: int) -> None:
        """Index files that are listed already."""
        for model in (Tag, BIDSFile):
            self._layout.session.execute(model.__table__.delete())
        self._layout.session.bulk_save_objects(BIDSFile(str(number)) for number in range(count))

    def tag(self, entities: Sequence[Mapping[str, str]]) -> None:
        """Give each file of the listing its labels."""
        rows = [
            {"file_path": str(position), "entity_name": _tag_name(key), "_value": label}
            for position, labels in enumerate(entities)
            for key, label in labels.items()
        ]
        if rows:
            self._layout.session.execute(Tag.__table__.insert().prefix_with("OR REPLACE"), rows)

    def get(self, query: Query) -> list[int]:
        """The positions of the files that fit, in order."""
        tags = {_tag_name(key): patterns for key, patterns in query.items()}
        found = self._layout.get("file", regex_search=True, invalid_filters="allow", **tags)
        return sorted(map(int, found))
