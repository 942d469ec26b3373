"""The display formats by which SAS, Stata and SPSS mark a number as a date or a time of day.

Such a number is given as text, so that it is never taken for a time since randomisation. Formats that show only a
length of time, such as SAS's MMSS and SPSS's DTIME, mark nothing.
"""

import datetime
import functools
import re
from collections.abc import Callable

#: Writes a stored number as the date or the time that it stands for.
Writer = Callable[[float], str]
#: Each pattern matches the whole of some display formats. The first that matches holds.
DateFormats = dict[str, Writer]

_DAY = 86_400
_1960, _1582 = datetime.datetime(1960, 1, 1), datetime.datetime(1582, 10, 14)


def _since(origin: datetime.datetime, seconds_a_unit: float, value: float) -> str:
    return (origin + datetime.timedelta(seconds=value * seconds_a_unit)).isoformat().removesuffix("T00:00:00")


def _clock(seconds: float) -> str:
    minutes, second = divmod(round(abs(seconds)), 60)
    return f"{'-' * (seconds < 0)}{minutes // 60:02}:{minutes % 60:02}:{second:02}"


def _period(periods_a_year: int, letter: str, value: float) -> str:
    """As Stata shows it, such as 2021m3."""
    years, period = divmod(int(value // 1), periods_a_year)
    return f"{1960 + years}{letter}{period + 1}"


def _unknown(value: float) -> str:
    return f"date {value!r}"


def _named(*names: str) -> str:
    """Any of these names, with any width and decimals."""
    return rf"(?i:{'|'.join(names)})\d*\.?\d*"


_ISO, _SEPARATOR = "(E|B|IS|ND)8601", "[BCDNPS]?"
#: SAS's European formats begin with EUR or with a language, as in DEUDFDD.
_LANGUAGE = "(EUR|AFR|CAT|CRO|CSY|DAN|DES|DEU|ENG|ESP|FIN|FRA|FRS|HUN|ITA|MAC|NLD|NOR|POL|PTG|RUS|SLO|SVE)DF"

SAS_DATES: DateFormats = {
    _named(
        "DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|WEEKV|YEAR|YYQC)|NLDATM[A-Z]*|JDATEDT|JNENGOT[A-Z]*",
        f"{_ISO}(D[NTXZ]|LX)|{_LANGUAGE}DT",
    ): functools.partial(_since, _1960, 1),
    _named(
        "DATE|DAY|DOWNAME|JULDAY|JULIAN|PDJUL[GI]|MONNAME|MONTH|MONYY|QTRR?|YEAR|YYMON",
        "WEEKDAY|(WEEK|WORD)DAT[EX]|(YY)?WEEK[UVW]",
        f"(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?){_SEPARATOR}|YYQZ",
        "NLDATE[A-Z]*|HDATE|HEBDATE|MINGUO|NENGO|JDATE[A-Z]+|JNENGO[A-Z]*",
        f"{_ISO}DA|{_LANGUAGE}(DD|DE|DN|DWN|MN|MY|WDX|WKX)",
    ): functools.partial(_since, _1960, _DAY),
    _named(f"TIME|TIMEAMPM|TOD|HHMM|HOUR|NLTIME|NLTIMAP|JTIME[A-Z]+|{_ISO}(T[MXZ]|LZ)"): _clock,
}
#: What follows Stata's first letters only arranges the parts. %tg is generic, and no date.
STATA_DATES: DateFormats = {
    "%-?t?d.*": functools.partial(_since, _1960, _DAY),
    "%-?t[cC].*": functools.partial(_since, _1960, 1e-3),
    **{
        f"%-?t{letter}.*": functools.partial(_period, periods, letter)
        for letter, periods in {"w": 52, "m": 12, "q": 4, "h": 2}.items()
    },
    "%-?ty.*": "year {:.0f}".format,
    "%-?tb.*": _unknown,  # a business calendar is kept in another file
}
#: WKDAY and MONTH show the numbers 1 to 7 and 1 to 12, which are no dates.
SPSS_DATES: DateFormats = {
    _named("[AEJS]?DATE|DATETIME|YMDHMS|MOYR|QYR|WKYR"): functools.partial(_since, _1582, 1),
    _named("TIME"): _clock,
}


def date_writer(display: str, formats: DateFormats) -> Writer | None:
    """What writes a column that has this display format, or None if it holds plain numbers."""
    for pattern, writer in formats.items():
        if re.fullmatch(pattern, display.strip()):
            return functools.partial(_written, writer)
    return None


def _written(writer: Writer, value: float) -> str:
    try:
        return writer(value)
    except (OverflowError, ValueError):
        return _unknown(value)
