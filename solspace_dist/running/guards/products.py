"""Making sure that no design uses an old copy of a file that it should have made, such as a mesh."""

from ...errors import InputError
from ...solvers.outcome import OK, Doubt, Outcome
from ...storage.files import interpreting, read_json, write_json
from ...study.command import Command
from ..runs.job import fingerprint_of
from ..runs.run import Run

_FILE = "products.json"
_IF_AN_INPUT = "If it is an input that only some designs change, list it as a `template` of its own"


class ProductWatch:
    """A copied file that a working design rewrites is a product. A design that leaves it untouched has failed.

    If a product shows only after other designs have counted, the run stops, since all of those are in doubt.
    """

    def __init__(self, run: Run, command: Command) -> None:
        self._run, self._path = run, run.folder.path / _FILE
        self._objective = fingerprint_of(run.folder)
        self._products: set[str] | None = None  # None until a design has worked
        self._late: list[str] = []
        home = run.folder.path.parent
        is_inherited = home.name == "verifications" and not self._path.exists()  # from the run that it tests
        path = home.parent / _FILE if is_inherited else self._path
        stored = read_json(path) if path.exists() else {}
        with interpreting(path):
            if not stored or not (is_inherited or stored["objective"] == self._objective):
                if stored.get("late"):
                    self._withdraw_successes()
                    path.unlink()
                return
            self._products = {*stored["products"], *stored["late"]} & command.files.keys()
            if stored["late"] and not is_inherited:
                self._withdraw_successes()
                self._store()
        if not (self._products or is_inherited or run.tally.successes.total()):  # another guard has withdrawn them
            self._products = None

    def vetted(self, outcome: Outcome) -> Outcome | None:
        """None if the outcome must not be journalled; `check` then raises."""
        if outcome.status != OK:
            return outcome
        if self._products is None:
            self._products = set(outcome.rewritten)
            self._store()
        self._late = self._late or sorted(set(outcome.rewritten) - self._products)
        if self._late:
            self._store()
            return None
        if not (stale := min(self._products - set(outcome.rewritten), default=None)):
            return outcome
        reason = f"it left the copy of {stale} untouched, which working designs rewrite"
        doubt = Doubt(f"product {stale}", f"designs that do not rewrite {stale} count as failed. {_IF_AN_INPUT}")
        return outcome._replace(status="unreadable", outputs=None, reason=reason, doubts=(*outcome.doubts, doubt))

    def check(self) -> None:
        if self._late:
            error = InputError(
                f"a design has rewritten {self._late[0]}, but earlier ones left their copy of it untouched, so their "
                "outputs may come from the old file"
            )
            error.add_note(
                "If every design should make it, resume: those that have counted are repeated, and fail if they leave "
                f"it untouched. {_IF_AN_INPUT}, and resume with --accept-changed-objective."
            )
            raise error

    def _withdraw_successes(self) -> None:
        self._run.withdraw([key for key, record in self._run.folder.records().items() if record.outcome.status == OK])

    def _store(self) -> None:
        products = sorted(self._products or ())
        write_json(self._path, {"objective": self._objective, "products": products, "late": self._late})
