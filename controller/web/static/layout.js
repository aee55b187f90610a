// Places a network on a grid: water flows left to right, and each branch has a row of its own.

// `links` are {name, from, to}. A node sits level with its first link's row; later links of a
// node, and links that close a loop, get a row each so that no two labels meet.
export function layOut(nodes, links, zoneOf) {
  const places = new Map();
  const routes = [];
  const fed = new Set(links.filter((link) => link.from !== link.to).map((link) => link.to));
  const zoneIsFed = (node) => zoneOf(node) != null && [...fed].some((other) => zoneOf(other) === zoneOf(node));
  const isRoot = (node) => !fed.has(node) && !zoneIsFed(node);
  let rows = 0;

  function place(node, column, row) {
    places.set(node, { column, row });
    let free = row;
    const takeRow = () => {
      const taken = free ?? rows++;
      free = null;
      return taken;
    };
    const leaving = links.filter((link) => link.from === node);
    for (const link of leaving.filter((each) => each.to !== node)) {
      if (routes.some((route) => route.link === link)) continue;
      const twins = leaving.filter((other) => other.to === link.to);
      const first = routes.length;
      for (const twin of twins) routes.push({ link: twin, column, row: takeRow() });
      if (!places.has(link.to)) place(link.to, column + 1, routes[first].row);
    }
    for (const link of leaving.filter((each) => each.to === node)) routes.push({ link, column, row: takeRow() });
    for (const mate of nodes) {
      const floats = zoneOf(mate) != null && zoneOf(mate) === zoneOf(node) && !fed.has(mate);
      if (floats && !places.has(mate)) place(mate, column, rows++);
    }
  }

  for (const node of [...nodes.filter(isRoot), ...nodes]) if (!places.has(node)) place(node, 0, rows++);
  const columns = 1 + Math.max(...[...places.values()].map((p) => p.column), ...routes.map((r) => r.column + 0.75));
  return { places, routes, rows, columns };
}
