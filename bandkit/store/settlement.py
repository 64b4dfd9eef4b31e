"""Going through sources from older to newer, and deciding which records stay in force."""

from dataclasses import dataclass, field

from duckdb import DuckDBPyConnection as Connection

from bandkit.documents.warnings import Caution
from bandkit.errors import InputError
from bandkit.store.doubts import keep_doubt
from bandkit.store.likeness import Likeness
from bandkit.store.matching import count_versions, overruled_by, reusing_aliases, supersede
from bandkit.store.ordering import ends
from bandkit.store.queries import query
from bandkit.store.scope import Scope
from bandkit.store.sources import Source, sources_in_force
from bandkit.store.verdicts import Meeting, Verdict, older_export

_TOO_FEW_TO_DOUBT = 10


class OverlapError(InputError):
    """Two sources that may hold the same birds. The message names the flags that decide."""


@dataclass
class Settlement:
    """The tables of sql/store/placed_rows.sql must be up to date."""

    connection: Connection
    fresh: set[int] = field(default_factory=set)
    """The sources of this ingest. Only they are refused, counted and warned of."""
    cautions: list[Caution] = field(default_factory=list)

    def settle(self, new: Source, earlier: list[Source]) -> None:
        in_force = sources_in_force(self.connection)
        earlier = [old for old in earlier if old.source in in_force]
        reused = reusing_aliases(self.connection, new, earlier)
        matched = [old for old in earlier if new.can_match(old) and old not in reused]
        if supersede(self.connection, new, matched):
            self._count(new, matched)
        for old in self._meeting(new, earlier, reused):
            meeting = self._meet(new, old)
            verdict = meeting.verdict(reuses_aliases=old in reused)
            if verdict.action == "refuse" and {new.source, old.source} & self.fresh:
                raise OverlapError(verdict.refusal)
            # What is already held cannot be refused, as when a source between two is removed.
            is_newer = verdict.is_edition and meeting.is_later
            if verdict.action == "replace" or (verdict.action == "refuse" and is_newer):
                self._replace(meeting, verdict, wholly=old in reused)
                continue
            if old in reused:
                supersede(self.connection, new, [old])  # a band has at most one release
            self._doubt(verdict, new, old, is_mixed=old in reused)

    def review(self, new: Source, earlier: list[Source]) -> None:
        """Change no record, but keep as doubts whatever `settle` would have acted on."""
        reused = reusing_aliases(self.connection, new, earlier)
        for old in self._meeting(new, earlier, reused):
            self._doubt(self._meet(new, old).verdict(reuses_aliases=old in reused), new, old)

    def _meeting(self, new: Source, earlier: list[Source], reused: list[Source]) -> list[Source]:
        sharing = self.connection.execute(query("store/sharing"), {"new": new.source}).fetchall()
        in_force = sources_in_force(self.connection)
        return [
            old
            for old in earlier
            if old.source in in_force and ((old.source,) in sharing or old in reused)
        ]

    def _meet(self, new: Source, old: Source) -> Meeting:
        # An older export that was ingested later brings its own flags to the meeting.
        flagged = [new, old] if old.source > new.source else [new]
        appended = self.connection.execute("FROM appended").fetchall()
        scope = Scope(self.connection, new, old)
        return Meeting(
            scope,
            Likeness(scope),
            replace=any(source.replaces for source in flagged),
            append=any((source.source,) in appended for source in flagged),
            ends=ends(self.connection, new, old),
        )

    def _count(self, new: Source, matched: list[Source]) -> None:
        changes = count_versions(self.connection, new) if new.source in self.fresh else []
        self.cautions += changes
        overruled = overruled_by(self.connection, new) if new.rows_changed else ()
        for old in matched:
            if old.source not in overruled:
                continue
            if older := older_export(new, old, ends(self.connection, new, old)):
                self._say(older, new, old)
                if 2 * new.rows_read > old.rows_read:  # too large for a file of corrections
                    keep_doubt(self.connection, older, new, old)

    def _doubt(self, verdict: Verdict, new: Source, old: Source, *, is_mixed: bool = False) -> None:
        if verdict.doubt:
            keep_doubt(self.connection, verdict.doubt, new, None if is_mixed else old)

    def _replace(self, meeting: Meeting, verdict: Verdict, *, wholly: bool) -> None:
        scope, new, old = meeting.scope, meeting.scope.new, meeting.scope.old
        if wholly:
            scope.give_way_wholly()
            message = (
                f"{new.label} gives its aliases to other birds, and replaces all of {old.label}."
            )
        elif scope.lacked:
            scope.give_way()
            message = f"{new.label} replaces {scope.describe()}."
        else:
            message = f"{new.label} repeats a part of {old.label}."
        has_replaced = wholly or bool(scope.lacked)
        if left := scope.rows_left():
            message += (
                f" Its other {left:,} rows still count; to drop them too, run: "
                f"bandkit remove {old.source}"
            )
        caution = Caution("records-replaced", message)
        is_outrun = meeting.is_later and scope.held >= _TOO_FEW_TO_DOUBT
        if left and (has_replaced or is_outrun) and (stale := scope.stale()):
            keep_doubt(self.connection, caution, new, old, species=stale[0], years=stale[1])
        if not has_replaced:
            return
        self._say(caution, new, old)
        if (older := meeting.older_export()) and scope.is_most:
            keep_doubt(self.connection, older, new, old if left else None)
        elif scope.has_shrunk() or (not verdict.is_edition and scope.held >= _TOO_FEW_TO_DOUBT):
            message = (
                f"{new.label} replaced {scope.describe()}, yet holds few of those records. If it "
                f"is only a part, run `bandkit remove {new.source}` and ingest it without "
                "--replace."
            )
            keep_doubt(self.connection, Caution("records-replaced", message), new)

    def _say(self, caution: Caution, new: Source, old: Source) -> None:
        if {new.source, old.source} & self.fresh:
            self.cautions.append(caution)
