"""From text to seconds: numbers, clock times, dates, midnight and clock changes. What cannot be read is NaN."""

import re

import numpy as np
import pandas as pd

from ..passages import Log
from .cells import HEAD
from .columns import UNITS

HOUR, DAY = 3600, 86400
SPREADSHEET_1970 = 25569  # the serial number of 1 January 1970
SIXTIES = {"hhmmss": 1, "mm.ss": 100}  # clock readings written as numbers, and what makes them whole
STAMP = re.compile(
    r"(?:(.{1,40}?)[T ,_:]+)??(\d{1,2})([:.])([0-5]\d)(?:\3([0-5]\d(?:[.,]\d+)?|60)|(?<=:\d\d))"
    r" *(?:([ap])\.?m\.?)? *((?:Z|UTC|GMT)?(?:[+-]\d\d?(?::?\d\d)?)?)",
    re.IGNORECASE,
)
COMPACT = r"^((?:19|20)?\d\d[01]\d[0-3]\d)[T_ -]?([0-2]\d)([0-5]\d)([0-5]\d)(?!\d)"  # 20240506T083052
PLAIN_DATES = ["%Y %m %d", "%Y%m%d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y"]
# Between them, these have the hours at which clocks change in Europe, North America and Australasia.
ZONES = ["Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/New_York", "Australia/Sydney", "NZ"]


def seconds(values: pd.Series, unit: str | None, notes: list[str]) -> pd.Series:
    """Numbers as seconds. With no unit they are seconds already, unless no road could give such times."""
    distinct = np.unique(values.dropna())
    if unit is None and len(distinct) > 1:
        middle = np.median(distinct)
        unit = next((small for small in ("ns", "us", "ms", "cs") if middle * UNITS[small] > 3e8), None)  # since 1970
        crowded = np.ptp(distinct) < len(distinct) / 200  # over 200 vehicles a second
        if crowded and SPREADSHEET_1970 < middle < 3 * SPREADSHEET_1970:
            unit, values = "d", values - np.floor(distinct[0])
        if unit:
            notes.append(f"read the times with unit={unit!r}, as they cannot be seconds")
    if unit in SIXTIES:
        return _from_sixties(values, unit)
    scale = UNITS[unit or "s"]
    if scale > 1:  # a spreadsheet keeps fractions of a day only to about a millisecond
        return (values * scale).round(3)
    return values / round(1 / scale)


def doubt_sixties(text: pd.Series, values: pd.Series, notes: list[str]) -> None:
    """Pairs of digits that never reach 60 come from a clock. Read as seconds, each of its minutes gains 40."""
    distinct = np.unique(values.dropna())
    if len(distinct) < 2:
        return
    example = text[values.notna()].iloc[0]
    six_digits = re.match(r"\d{6}(?!\d)", example)
    first, last = distinct[[0, -1]] // 100
    if first < last and (six_digits or last >= 100) and np.r_[distinct % 100, distinct // 100 % 100].max() < 60:
        doubt = f"times such as {example!r} look like hhmmss. Pass unit='hhmmss', with a point before any fraction"
        chance = (1 - 40 * (last - first) / np.ptp(distinct)) ** (len(distinct) - 2)  # that seconds miss 60 to 99
        if six_digits or chance < 1e-3:
            raise ValueError(f"{doubt}, or unit='s' if they are seconds")
        notes.append(f"{doubt}, if they are not seconds")
    decimals = np.unique((distinct % 1 * 100).round(3))
    could_be = (decimals % 1 == 0).all() and decimals.max() < 60
    too_close = len(decimals) >= 4 and (decimals % 10).any() and np.median(np.diff(distinct)) < 0.2
    if could_be and (len(decimals) >= 20 or too_close):
        raise ValueError(
            f"times such as {example!r} could be minutes.seconds or decimal seconds. Pass unit='mm.ss' or unit='s'"
        )


def _from_sixties(values: pd.Series, unit: str) -> pd.Series:
    minutes, second = divmod((values * SIXTIES[unit]).round(6), 100)
    hour, minute = divmod(minutes, 100) if unit == "hhmmss" else divmod(minutes, 60)
    return (hour * HOUR + minute * 60 + second).where((minute < 60) & (second < 60))


def plain_numbers(text: pd.Series) -> pd.Series:
    """Numbers with no decimal comma, from a column with few distinct cells."""
    codes, unique = pd.factorize(text)
    return pd.Series(pd.to_numeric(unique.str.strip(), errors="coerce").to_numpy(dtype=float)[codes], index=text.index)


def numbers(text: pd.Series, decimal: str | None, delimiter: str) -> pd.Series:
    """Numbers with either decimal mark, and perhaps a mark between thousands."""
    everything = "\n".join(text)
    if decimal is None:
        commas = re.search(r",(\d{1,2}|\d{4,})$|(\d{4}|\.\d{3}|^0),\d+$|\d\.\d{3}\.\d{3}$", everything, re.MULTILINE)
        points = re.search(r",\d{3}[.,]\d", everything)
        mark = "," if "," in everything else "."
        decimal = "," if commas else "." if points else mark
        if not commas and not points and mark in everything and (mark == ",") != (delimiter == ";"):
            marked = text.str.contains(mark, regex=False)
            grouped = text.str.fullmatch(rf"(\d{{1,3}}|[1-9]\d{{0,2}}[{mark}]\d{{3}}|\D*)").all()
            if grouped and (mark == "," or not marked.all()):
                raise ValueError(f"line {marked.idxmax()}: the {mark!r} in {text[marked].iloc[0]!r} could mark "
                                 "decimals or thousands. Pass decimal=',' or decimal='.'")  # fmt: skip
    if decimal == "," or re.search("[,' ’]", everything):
        thousands = "." if decimal == "," else ","
        grouping = rf"(?<=\d)[' ’](?=\d{{3}})|(?<=\d)[{thousands}](?=\d{{3}}(?!\d))"
        text = text.str.replace(grouping, "", regex=True).str.replace(decimal, ".")
    values = pd.to_numeric(text, errors="coerce").astype(float)
    return values.where(values.abs() < 1e19)


def as_usual_clocks(text: pd.Series, unit: str | None) -> pd.Series:
    """Turn 20240506T083012 into 20240506 08:30:12, and 08:30:12:75 into 08:30:12.75 unless 75 could count frames."""
    head = text.head(HEAD)
    could_be_a_count = head.str.fullmatch(r"\d{12}([.,]\d*)?").any()
    if (unit == "hhmmss" or not (unit or could_be_a_count)) and (head.str.count(COMPACT) > 0).mean() > 0.7:
        return text.str.replace(COMPACT, r"\1 \2:\3:\4", regex=True)
    four_parts = r"(?<![\d:/.-])(\d\d?:\d\d:\d\d):(\d{2,3})$"
    if not text.head(10).str.contains(r"\d:\d\d:\d\d:\d").any():
        return text
    last = text.str.extract(four_parts)[1].dropna()
    if unit is None and len(last) and (last.str.len() == 2).all() and (last < "60").all():
        raise ValueError(f"{text[last.index[0]]!r} could end in video frames. Pass unit='cs' if it ends in hundredths")
    return text.str.replace(four_parts, r"\1.\2", regex=True)


def clocks(text: pd.Series) -> pd.DataFrame:
    """The date as text, the seconds since midnight, and the offset from UTC in seconds (NaN if there is none)."""
    nothing = ("", "nan", "", "nan", "", "", "")
    parts = np.array([m.groups("") if (m := STAMP.fullmatch(cell)) else nothing for cell in text], dtype=object)
    date, hour, _, minute, second, half, zone = parts.T
    hour, half = hour.astype(float), np.char.lower(half.astype("U1"))
    hour = np.where(half == "", hour, hour % 12 + 12 * (half == "p"))
    clock = hour * HOUR + minute.astype(float) * 60 + [float(s.replace(",", ".") or 0) for s in second]
    offsets = {name: _offset(name) for name in set(zone)}
    return pd.DataFrame({"date": date, "clock": clock, "offset": [offsets[z] for z in zone]}, index=text.index)


def _offset(zone: str) -> float:
    if found := re.search(r"([+-])(\d\d?):?(\d\d)?$", re.sub(r"([+-])(\d{3})$", r"\g<1>0\2", zone)):
        return int(found[1] + "1") * (int(found[2]) * HOUR + int(found[3] or 0) * 60)
    return 0 if zone else np.nan


def days(text: pd.Series, clock: pd.Series, dayfirst: bool | None, notes: list[str]) -> pd.Series:
    """Days since 1970. The order of day and month is the same throughout a file."""
    codes, unique = pd.factorize(text)
    noise = r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|[T ]\d\d?:\d\d.*|(?<=\d)(st|nd|rd|th)\b|(?<=\d{5})\.0+$"
    words = pd.Series(unique, dtype=object).str.replace(noise, "", regex=True)
    words = words.str.replace(r"[\W_年月日]+", " ", regex=True).str.strip()
    words = words.str.replace(r"^(?!(?:19|20)\d\d[01]\d\d\d)(\d\d)(\d\d)(\d\d|\d{4})$", r"\1 \2 \3", regex=True)

    def read(*forms: str) -> pd.Series:
        day = words.where(words.str.fullmatch(r"\d{5}")).astype(float) - SPREADSHEET_1970
        for form in [*forms, *PLAIN_DATES]:
            dates = pd.to_datetime(words, format=form, errors="coerce")
            day = day.fillna((dates.where(dates.dt.year.between(1899, 2200)) - pd.Timestamp(0)).dt.days)
        return pd.Series(day.to_numpy()[codes], index=text.index)

    def fit(reading: pd.Series) -> tuple[int, float]:
        return reading.count(), reading.min() - reading.max()

    by_day, by_month, by_year = read("%d %m %y", "%d %m %Y"), read("%m %d %y", "%m %d %Y"), read("%y %m %d")
    if dayfirst is not None:
        return by_day if dayfirst else by_month
    if fit(by_year) > max(fit(by_day), fit(by_month)):
        notes.append(f"read {text.iloc[0]!r} with the year first, as the dates then lie closest; see dayfirst=")
        return by_year
    if by_day.count() != by_month.count():
        return max(by_day, by_month, key=pd.Series.count)
    if by_day.nunique() <= 1 or by_day.equals(by_month) or all("." in date for date in unique if date):
        return by_day
    line = ((by_day != by_month) & by_day.notna()).idxmax()
    for reading, order in (by_day, "day"), (by_month, "month"):
        if (reading * DAY + clock).sort_values().diff().max() < 3 * HOUR:
            notes.append(f"read {text[line]!r} with the {order} first, as the record is then unbroken; see dayfirst=")
            return reading
    raise ValueError(f"line {line}: {text[line]!r} could have the day or the month first. Pass dayfirst=True or False")


def across_midnight(clock: pd.Series, lanes: pd.Series, notes: list[str]) -> pd.Series:
    """Add the days to times of day that have no date."""
    step = clock.groupby(lanes).diff()
    day = ((step < -DAY / 2).astype(int) - (step > DAY - HOUR)).groupby(lanes).cumsum()
    unrolled = clock + DAY * (day - day.groupby(lanes).transform("min"))
    moves = unrolled.groupby(lanes).diff()
    in_order = min((moves < 0).sum(), (moves > 0).sum()) <= moves.count() / 10
    put_back = step.between(-HOUR, -HOUR + 600) & clock.between(HOUR, 4 * HOUR) & (clock % HOUR < 600)
    if put_back.any() and (moves < 0).sum() == put_back.sum() and (moves > 0).sum() > put_back.sum():
        raise ValueError(f"line {put_back.idxmax()}: the time goes back by an hour, as at a clock change. Add a column "
                         "of dates, or sort the rows if the clock did not change")  # fmt: skip
    ordered = np.sort(clock.to_numpy())
    pauses = np.diff(ordered, prepend=ordered[0])
    one_night = pauses.max() > 3 * HOUR and ordered[0] + DAY - ordered[-1] < HOUR
    if one_night and not (in_order and np.ptp(unrolled) > DAY + HOUR):
        unrolled = clock + DAY * (clock < ordered[pauses.argmax()])
    elif not in_order:
        return clock
    if not unrolled.equals(clock):
        notes.append("the times have no date and were read as running past midnight; add dates if they do not")
    return unrolled


def elapsed(rows: pd.DataFrame, timezone: str | None, log: Log) -> pd.DataFrame:
    """Turn the day and time of day into the seconds that have really passed since the first midnight."""
    local = rows.offset.isna()
    if local.any() and not local.all() and timezone is None:
        raise ValueError(f"line {local.idxmax()} has no UTC offset, but others do. Name its zone with timezone=")
    wall = rows.day * DAY + rows.time
    offset = rows.offset
    if local.any():
        offset = offset.fillna(offsets(wall[local], rows.lane[local], timezone, log.notes))
    unordered = offset.isna()
    offset = offset.fillna(offset.max())  # either reading of a repeated hour lies between the same two vehicles
    first = (wall - offset).fillna(0).idxmin()
    time = (rows.day - rows.day[first]) * DAY - (offset - offset[first]) + rows.time
    return log.lose(rows.assign(time=time.round(6)), unordered, "in the repeated hour of a clock change")


def offsets(wall: pd.Series, lanes: pd.Series, timezone: str | None, notes: list[str]) -> pd.Series:
    """The offset from UTC of each local time (seconds since 1970); NaN in a repeated hour whose order is lost."""
    timezone = timezone or _zone_of_clock_change(wall, lanes, notes)
    summer, winter = _localize(wall, timezone)
    if summer.isna().any():
        raise ValueError(f"line {summer.isna().idxmax()}: that time does not exist in {timezone}, where the clock went "
                         "forward. Pass the right timezone=, or 'UTC' if the clock never changes")  # fmt: skip
    twice = summer != winter
    if twice.any():
        second = _second_pass(wall[twice], lanes[twice])
        summer[twice] = summer[twice] + second * (winter - summer)[twice]
    return summer


def _localize(wall: pd.Series, zone: str) -> tuple[pd.Series, pd.Series]:
    """The earlier and the later offset that a local time can have in a zone, or NaN if it has none."""
    naive = pd.DatetimeIndex(wall.to_numpy().astype("int64").astype("datetime64[s]"))
    readings = [naive.tz_localize(zone, np.full(len(naive), dst), "NaT").tz_convert(None) for dst in (True, False)]
    first, second = (pd.Series((naive - utc).total_seconds(), index=wall.index) for utc in readings)
    return first, second


def _second_pass(wall: pd.Series, lanes: pd.Series) -> pd.Series:
    """For the rows in a repeated hour: 0 until the clock goes back, then 1, or NaN if their order does not show it."""
    by_day = [wall // DAY]
    for groups in by_day, [*by_day, lanes]:
        back = wall.groupby(groups).diff() < -HOUR / 4
        if (back.groupby(groups).sum() == 1).all():
            return back.groupby(groups).cumsum().astype(float)
    return pd.Series(np.nan, index=wall.index)


def _zone_of_clock_change(wall: pd.Series, lanes: pd.Series, notes: list[str]) -> str:
    """A zone whose clock change shows in the record, or UTC if the record meets none."""
    hour = wall // HOUR * HOUR
    seen = hour.unique()
    hours = pd.Series(np.union1d(seen, seen + HOUR)[:-1])
    doubt = None
    for zone in ZONES:
        summer, winter = _localize(hours, zone)
        skipped, repeated = hours[summer.isna()], hour.isin(hours[summer > winter])
        if skipped.isin(seen).any():
            continue
        pauses = [wall[wall > start].min() - wall[wall < start].max() for start in skipped]
        went_back = repeated.any() and _second_pass(wall[repeated], lanes[repeated]).notna().all()
        if went_back or min(pauses, default=DAY) < HOUR + 600:
            notes.append(f"allowed for a clock change like that of {zone}; pass timezone='UTC' if there was none")
            return zone
        if repeated.any() or min(pauses, default=DAY) < 2 * HOUR:
            doubt = (repeated if repeated.any() else wall > skipped.iloc[0]).idxmax()
    if doubt is not None:
        raise ValueError(f"line {doubt}: in some countries the clock changed at that time. Pass timezone= (such as "
                         "'Europe/Berlin'), or timezone='UTC' if this clock did not change")  # fmt: skip
    return "UTC"
