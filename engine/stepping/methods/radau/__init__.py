"""The stiff method: Radau IIA with five stages, of order 9.

See Hairer and Wanner, Solving Ordinary Differential Equations II, sections IV.5 and IV.8.
"""
