# Printed formulas and numbers of Abboubakar, Buonomo and Chitnis (2016). The chapter has the other claims.
Table 1:
  says: Without disease there are 1000 people and 10,000 mosquitoes.
  disease_free: {S_h: 1000, S_v: 10000}
Eq. (7):
  says: >-
    At an equilibrium, $S_h = \frac{k_1\Lambda_h}{k_3\lambda_h + k_1\mu}$, $I_h = \lambda_h S_h/k_1$,
    $S_v = \frac{\Lambda_v}{\lambda_v + \eta}$, $E_v = \lambda_v S_v/k_2$ and $I_v = \gamma E_v/(\phi_I\eta)$.
  endemic:
    S_h: k_1*Lambda_h/(k_3*lambda_h + k_1*mu)
    I_h: lambda_h*S_h/k_1
    S_v: Lambda_v/(lambda_v + eta)
    E_v: lambda_v*S_v/k_2
    I_v: gamma*E_v/(phi_I*eta)
  where: {k_1: mu + alpha + delta, k_2: phi_E*eta + gamma, k_3: mu + alpha}
Eq. (9):
  says: >-
    At an equilibrium,
    $\lambda_h = \frac{\omega\pi_h\gamma\Lambda_v\lambda_v(k_1\mu + k_3\lambda_h)}{k_2\eta\Lambda_h(k_1 + p\lambda_h)(\eta + \lambda_v)}$,
    and $\lambda_v = \frac{\omega\pi_m p\lambda_h}{k_1 + p\lambda_h}$.
  endemic:
    lambda_h: \frac{\omega\pi_h\gamma\Lambda_v\lambda_v(k_1\mu + k_3\lambda_h)}{k_2\eta\Lambda_h(k_1 + p\lambda_h)(\eta + \lambda_v)}
    lambda_v: \frac{\omega\pi_m p\lambda_h}{k_1 + p\lambda_h}
  places: [Eq. (10)]
