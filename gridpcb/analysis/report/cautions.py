"""A run's warnings, sorted by what they are about."""

import re

_OTHER = "Other"

# The first topic that fits is taken. Results store only the words, and those of earlier releases must be sorted too.
_TOPICS = {
    "Rough estimates": r"tier 1|no estimate",
    "Measures and declines": r"\bthe (measure|decline|phase-out)\b",
    "Sites and plants": r"\b(sites?|facilit\w+|registers?|landfills?|plants?)\b",
    "Congeners and forms of mercury": r"congener|profile|\bteq\b|speciat",
    "Where the mass was spread": r"raster|population|prox(y|ies)|shapes?\b|boundar|\bland\b",
    "National totals": r"\btotals?\b|given year|memo item",
    "Time and height": r"temperature|time zone|time factor|\bheights?\b",
}


def warnings_by_topic(warnings: list[str]) -> dict[str, list[str]]:
    """
    >>> grouped(["Something else.", "These sites have closed: A, B."])
    {'Sites and plants': ['These sites have closed: A, B.'], 'Other': ['Something else.']}
    """
    groups: dict[str, list[str]] = {topic: [] for topic in [*_TOPICS, _OTHER]}
    for text in sorted(warnings, key=len):  # or one long list would bury the rest
        groups[_topic(text)].append(text)
    return {topic: texts for topic, texts in groups.items() if texts}


def _topic(warning: str) -> str:
    """Lists of names, which could hold any word, follow a colon. So may a warning's own words, after a file's name."""
    for part in warning.split(": "):
        words = re.sub(r"\S*[/\\]\S*|\S+\.\w+", "", part)
        for topic, pattern in _TOPICS.items():
            if re.search(pattern, words, re.IGNORECASE):
                return topic
    return _OTHER
