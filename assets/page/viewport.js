// Keeps the map's scale equal on both axes and within the world, and tells the server what is in view.
// `order.tags` is the extent that the server wants shown; `report.tags` is the answer.
export default ({plot, order, report, world, finest}, source) => {
  const memory = (report._memory ??= {target: order.tags.slice(0, 4), timer: null})
  const {x_range: x, y_range: y} = plot
  if (source === order) memory.target = order.tags.slice(0, 4)
  else if (source !== plot) memory.target = [x.start, y.start, x.end, y.end]

  let width, height
  try {
    ;[width, height] = [plot.inner_width, plot.inner_height]
  } catch {
    return // not laid out yet
  }
  if (width < 20 || height < 20) return

  const scaleFor = ([left, bottom, right, top]) => Math.max((right - left) / width, (top - bottom) / height)
  const scale = Math.max(Math.min(scaleFor(memory.target), scaleFor(world)), finest)
  const place = (axis, pixels) => {
    const half = Math.min((scale * pixels) / 2, (world[axis + 2] - world[axis]) / 2)
    const wanted = (memory.target[axis] + memory.target[axis + 2]) / 2
    const centre = Math.min(Math.max(wanted, world[axis] + half), world[axis + 2] - half)
    return {start: centre - (scale * pixels) / 2, end: centre + (scale * pixels) / 2}
  }
  for (const [range, wanted] of [[x, place(0, width)], [y, place(1, height)]]) {
    // Each change repaints the map, so rounding errors are left alone.
    if (Math.abs(range.start - wanted.start) + Math.abs(range.end - wanted.end) > scale / 1000) range.setv(wanted)
  }

  // One message for a burst of wheel steps or of resizing.
  clearTimeout(memory.timer)
  memory.timer = setTimeout(() => {
    report.tags = [x.start, y.start, x.end, y.end, width, height, order.tags[4]]
  }, 15)
}
