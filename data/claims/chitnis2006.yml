# Printed formulas and numbers of Chitnis, Cushing and Hyman (2006). The chapter has the other claims.
Eq. (2.2):
  says: The totals obey $N_h' = \Lambda_h + (\psi_h - f_h)N_h - \delta_h I_h$ and $N_v' = (\psi_v - f_v)N_v$.
  derivative:
    N_h: Lambda_h + psi_h*N_h - f_h*N_h - delta_h*I_h
    N_v: psi_v*N_v - f_v*N_v
Eq. (3.1):
  says: >-
    Without disease, $N_h^* = (\psi_h - \mu_{1h} + \sqrt\Delta)/(2\mu_{2h})$
    and $N_v^* = (\psi_v - \mu_{1v})/\mu_{2v}$.
  disease_free:
    N_h: (\psi_h - \mu_{1h} + \sqrt\Delta)/(2\mu_{2h})
    N_v: (\psi_v - \mu_{1v})/\mu_{2v}
  where: \Delta = (\psi_h - \mu_{1h})^2 + 4\mu_{2h}\Lambda_h
Footnote 1:
  says: >-
    At the disease-free state, $f_h = \psi_h + \Lambda_h/N_h^*$ and $f_v = \psi_v$:
    each death rate equals the rate of arrivals per head.
  disease_free: {f_h: \psi_h + \Lambda_h/N_h^*, f_v: \psi_v}
Table 4.1:
  says: The values of this table give $R_0 = 0.9898$.
  r0: 0.9898
Section 4 / realistic values:
  says: The more realistic $\psi_v = 0.13$ and $\mu_{1v} = 0.033$ give $R_0 = 1.6$.
  r0: 1.6
  scenario: realistic
Section 4 / deaths:
  says: Table 4.1's $\delta_h$ is a death rate of 12.62% a year (of 365.25 days).
  formula: 12.62
  equals: delta_h*365.25*100
