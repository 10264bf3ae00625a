"""Opens a pump's relief valve while its pressure is over the limit, or either is not known."""

from linegate import on, options, tags


@on("tag", "pump")
def relieve(reading: tags.Reading) -> None:
    if reading.name not in ("pressure", "limit"):
        return
    pressure, limit = tags.get("pump", "pressure"), tags.get("pump", "limit")
    is_safe = pressure.quality == limit.quality == "good" and pressure.value <= limit.value
    tags.write("pump", "valve", not is_safe, options(key="valve"))
