def simulate(design):
    area, gauge, ribs, width, height, depth, load, factor = design
    return {"stress": factor * load / (area * gauge + ribs), "size": width + height**2 + depth + area / 100}
