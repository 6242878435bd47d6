"""The classical Runge-Kutta method of order 4, with a cubic Hermite interpolant.

The interpolant's error is O(h**4) and is made once an event, so events keep the order.
"""

import numpy as np

from filippov.engine.records.codes import DEGREE, SAMPLE
from filippov.engine.stepping.methods.tableau import Tableau, bernstein_form, hermite_terms, padded

C = np.array([0.0, 0.5, 0.5, 1.0, 1.0])
A = padded([{}, {0: 0.5}, {1: 0.5}, {2: 1.0}, {0: 1 / 6, 1: 1 / 3, 2: 1 / 3, 3: 1 / 6}])
END = 4

RK4 = Tableau(C, A, END, bernstein_form(hermite_terms(A[END], END), DEGREE), *np.zeros((2, SAMPLE)))
