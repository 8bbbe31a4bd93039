"""The fault simulation: the real engine in closed loop with the simulated plant, while things go wrong.

`scenario` draws a plant and its faults from a seed, `crew` works the floor, `services` run the engine, `world` carries
the messages between them, and `steel` judges the orders against where each ingot really is and how hot.
"""
