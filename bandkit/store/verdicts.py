"""What to do where a newer source meets an older one, given the evidence and the user's flags."""

from dataclasses import dataclass
from typing import Literal

from bandkit.documents.warnings import Caution, WarningCode
from bandkit.store.likeness import Likeness
from bandkit.store.scope import Scope
from bandkit.store.sources import Source

_DELETED_SHARE = 0.1  # an edition that lacks more was probably asked for in another way


@dataclass(frozen=True)
class Verdict:
    action: Literal["keep", "doubt", "refuse", "replace"]
    doubt: Caution | None = None
    """What to say if the records of both stay in force."""
    refusal: str = ""
    is_edition: bool = False
    """Whether the records themselves show that the birds are the same."""


@dataclass(frozen=True)
class Meeting:
    scope: Scope
    likeness: Likeness
    replace: bool
    append: bool
    ends: tuple[int, int]
    """The last dates of the newer export and of the older, as yyyymmdd."""

    @property
    def is_later(self) -> bool:
        return self.ends[0] > self.ends[1]

    def older_export(self) -> Caution | None:
        return older_export(self._new, self._old, self.ends)

    def verdict(self, *, reuses_aliases: bool) -> Verdict:
        if not self._new.can_match(self._old):
            return self._without_bands()
        if reuses_aliases:
            return self._under_reused_aliases()
        if self.likeness.shares_most_bands:
            return self._under_the_same_bands()
        are_aliases = self._new.bands == "alias"
        if are_aliases and not self.likeness.are_linked and self.likeness.looks_the_same:
            return self._under_new_aliases()
        if self._is_told and (
            self.likeness.shares_bands
            or (
                are_aliases and not self.likeness.are_other_classes and not self.likeness.are_linked
            )
        ):
            return Verdict("replace", self._lacking())
        return Verdict("keep")  # other bands are other birds

    @property
    def _new(self) -> Source:
        return self.scope.new

    @property
    def _old(self) -> Source:
        return self.scope.old

    @property
    def _is_told(self) -> bool:
        """--replace speaks of earlier ingests. Files given together must show which is newer."""
        return self.replace and self._new.batch != self._old.batch

    def _is_newer_copy(self) -> bool:
        """Whether twins show a newer edition, as surely as the flags demand."""
        if not self.is_later or self._new.bands != self._old.bands:
            return False
        if self.replace and not self.append:
            return self.likeness.looks_the_same
        is_unasked = self._new.bands == "alias" and not self.append
        return (self.replace or is_unasked) and self.likeness.is_the_same

    def _without_bands(self) -> Verdict:
        if self._is_told and self.append and self.likeness.are_other_birds:
            return Verdict("keep")  # a piece that is refreshed on another day
        if self._is_told or self._is_newer_copy():
            return Verdict("replace", self._lacking(), is_edition=True)
        if not self.scope.overlaps:
            return Verdict("keep")
        doubt = None
        if self._new.bands == self._old.bands and self.likeness.looks_the_same:
            doubt = Caution(
                "appended-twice",
                f"{self.likeness.twins:,} of the rows appended from {self._new.label} equal rows "
                f"of {self._old.label}. If they are the same birds, they now count twice; then "
                f"run: bandkit remove {self._new.source}",
            )
        if self.append:
            return Verdict("doubt", doubt)
        cause = "Aliased bands cannot be matched to real ones"
        if "none" in (self._new.bands, self._old.bands):
            cause = "Rows without band numbers cannot be matched"
        problem = (
            f"overlaps {self.scope.describe('shared')}. {cause}, so birds could be counted twice"
        )
        return Verdict("refuse", doubt, self._refusal(problem))

    def _under_the_same_bands(self) -> Verdict:
        lacked, doubt = self.scope.lacked, self._lacking()
        lacks_few = lacked <= _DELETED_SHARE * self.scope.held
        if self._is_told or not lacked:
            return Verdict("replace", doubt, is_edition=True)
        if self.is_later and (self.replace or (lacks_few and not self.append)):
            return Verdict("replace", doubt, is_edition=True)
        if older := self.older_export():
            return Verdict("doubt", older)
        if self.append:
            return Verdict("doubt", doubt if self.is_later or lacks_few else None)
        problem = (
            f"repeats most of {self._old.label}, but lacks {self.scope.describe()}. The Lab may "
            "have deleted them"
        )
        refusal = self._refusal(problem, "If those records should still count, add --append.")
        return Verdict("refuse", doubt, refusal, is_edition=True)

    def _under_new_aliases(self) -> Verdict:
        problem = (
            f"has {self.likeness.twins:,} records that equal ones of {self._old.label} but for "
            "their aliases"
        )
        doubt = self._doubt(
            "aliases-differ", f"{problem}. If they are the same birds, they now count twice"
        )
        if self._is_told or self._is_newer_copy():
            return Verdict("replace", doubt, is_edition=True)
        if self.append:
            return Verdict("doubt", doubt)
        refusal = self._refusal(f"{problem}, so birds could be counted twice")
        return Verdict("refuse", doubt, refusal, is_edition=self.likeness.is_the_same)

    def _under_reused_aliases(self) -> Verdict:
        problem = f"gives the aliases of {self._old.label} to other birds"
        doubt = self._doubt("aliases-differ", f"{problem}, so their records are mixed up")
        if self.scope.has_other_species():
            refusal = (
                f"{self._new.label} {problem}, and lacks some of its species, so nothing was "
                "loaded.\nExport the species together, or give each its own database with --db. If "
                f"the older file is not needed, run: bandkit remove {self._old.source}"
            )
            return Verdict("refuse", doubt, refusal)
        is_whole = self.replace or self.scope.is_all()
        if self._is_told or (is_whole and (self._is_newer_copy() or self._takes_every_alias())):
            is_edition = self.scope.overlaps and self.likeness.looks_the_same
            return Verdict("replace", doubt, is_edition=is_edition)
        refusal = self._refusal(
            f"{problem}, so one database cannot hold both",
            "If both are needed, give each its own database with --db.",
        )
        return Verdict("refuse", doubt, refusal, is_edition=self.likeness.is_the_same)

    def _takes_every_alias(self) -> bool:
        """Whether no older banding would stay, even if the aliases were taken at their word."""
        new, old = self._new, self._old
        is_newer = new.batch > old.batch and self.ends[0] >= self.ends[1] and not self.append
        return is_newer and self.likeness.has_every_band and not self.likeness.are_other_classes

    def _lacking(self) -> Caution | None:
        if not self.scope.lacked:
            return None
        problem = f"lacks {self.scope.describe()}, which still count. If the Lab deleted them"
        return self._doubt("records-changed", problem, ",")

    def _doubt(self, code: WarningCode, problem: str, joint: str = "; then") -> Caution:
        fix = f"run: bandkit remove {(self._new if self.older_export() else self._old).source}"
        return Caution(code, f"{self._new.label} {problem}{joint} {fix}")

    def _refusal(
        self,
        problem: str,
        otherwise: str = "If they hold different birds, as the pieces of one export do, add "
        "--append.",
    ) -> str:
        new, old = self._new, self._old
        can_tell = self.is_later and new.bands == old.bands and self.likeness.looks_the_same
        if new.batch != old.batch or (can_tell and not self.replace):
            replace = "If it is a newer export of those birds, add --replace."
        else:
            replace = (
                "If one is a newer export, leave the older one out, or ingest the newer one alone "
                "afterwards, with --replace."
            )
        return f"{new.label} {problem}, and nothing was loaded.\n{replace} {otherwise}"


def older_export(new: Source, old: Source, ends: tuple[int, int]) -> Caution | None:
    new_year, old_year = (date // 10_000 for date in ends)
    if new_year >= old_year:
        return None
    return Caution(
        "older-export",
        f"{new.label} ends in {new_year}, yet overrules {old.label}, which runs to "
        f"{old_year}, because it was ingested later. If it is the older export, run: "
        f"bandkit remove {new.source}",
    )
