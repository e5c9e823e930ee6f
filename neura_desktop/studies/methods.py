"""The methods paragraph of a study, from the records of the stacks that are in its tables."""

from __future__ import annotations

from collections import Counter

from neura_desktop.studies.kinds.kind import Results
from neura_desktop.studies.remarks import alike
from neura_desktop.studies.roster import Roster
from neura_desktop.wording import listed


def methods(roster: Roster, results: Results, failed_count: int) -> str:
    def counted(count: int) -> str:
        return f"{count} {roster.kind.noun[count != 1]}"

    def were(count: int) -> str:
        return f"{counted(count)} {'was' if count == 1 else 'were'}"

    if not results:
        return f"No {roster.kind.noun[0]} could be analysed."
    groups = alike(results)
    sentences = [
        f"{were(len(results))} analysed" + (", not all in the same way." if len(groups) > 1 else ".")
    ]
    for names in groups:
        lead = f"For {counted(len(names))}: " if len(groups) > 1 else ""
        sentences.append(lead + roster.kind.methods([results[name] for name in names]))
    if excluded := [record for own in roster.folders if (record := own.record).excluded]:
        reasons = Counter(record.excluded.rstrip(".") for record in excluded)
        why = listed(
            [f"{reason} ({count})" if len(excluded) > 1 else reason for reason, count in reasons.items()]
        )
        blind = sum(record.is_excluded_blind for record in excluded)
        how = {0: "with the names in view", len(excluded): "blind"}.get(blind, f"{blind} of them blind")
        sentences.append(f"A further {were(len(excluded))} excluded, {how}: {why}.")
    if failed_count:
        sentences.append(f"Another {counted(failed_count)} could not be analysed.")
    return " ".join(sentences)
