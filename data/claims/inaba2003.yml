# Printed formulas of Inaba (2003), whose R is the square of our R0. The chapter has the other claims.
Eq. (2.4):
  says: The vectors' total $U = M + V$ obeys $U' = b_2 - \mu_2 U$.
  derivative: {U: b_2 - mu_2*U}
  where: {U: M + V}
Section 2 / without disease:
  says: The disease-free state is $(b_1/\mu_1, 0, b_2/\mu_2, 0)$.
  disease_free: (b_1/\mu_1, 0, b_2/\mu_2, 0)
Eq. (3.2):
  says: >-
    At a steady state $S = \frac{b_1}{\mu_1+\lambda_1}$, $I = \frac{\lambda_1S}{\mu_1+\gamma}$,
    $M = \frac{b_2}{\mu_2+\lambda_2}$ and $V = \frac{\lambda_2M}{\mu_2}$.
  endemic:
    S: b_1/(mu_1 + lambda_1)
    I: lambda_1*S/(mu_1 + gamma)
    M: b_2/(mu_2 + lambda_2)
    V: lambda_2*M/mu_2
Eq. (3.3):
  says: >-
    At a steady state, with $k = \mu_1+\gamma$,
    $\lambda_1 = \frac{\alpha b_2}{\mu_2b_1}\frac{(\mu_1+\lambda_1)k}{\lambda_1+k}\frac{\lambda_2}{\mu_2+\lambda_2}$
    and $\lambda_2 = \frac{\beta\lambda_1}{k+\lambda_1}$.
  endemic:
    lambda_1: \frac{\alpha b_2}{\mu_2b_1}\frac{(\mu_1+\lambda_1)k}{\lambda_1+k}\frac{\lambda_2}{\mu_2+\lambda_2}
    lambda_2: \frac{\beta\lambda_1}{k+\lambda_1}
  where: {k: mu_1 + gamma}
  places: [Eq. (3.4)]
