"""The entrances: `minimize`, ask/tell, the SciPy method and the COCO callable, with their argument checks."""
