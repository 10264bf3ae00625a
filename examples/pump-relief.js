// Opens a pump's relief valve while its pressure is over the limit, or either is not known.
on("tag", "pump", ({ name }) => {
  if (name !== "pressure" && name !== "limit") return;
  const [pressure, limit] = [tags.get("pump", "pressure"), tags.get("pump", "limit")];
  const isSafe = pressure.quality === "good" && limit.quality === "good" && pressure.value <= limit.value;
  tags.write("pump", "valve", !isSafe, { key: "valve" });
});
