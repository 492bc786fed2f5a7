# Printed formulas of Tilahun (2017). The chapter has the other claims.
Eq. (2):
  says: The totals obey $N_h' = \Lambda_h - \alpha_hN_h - \rho_hI_h$ and $N_v' = \Lambda_v - \alpha_vN_v$.
  derivative:
    N_h: \Lambda_h - \alpha_hN_h - \rho_hI_h
    N_v: \Lambda_v - \alpha_vN_v
  where: {N_v: S_v + I_v}
  places: [Eq. (3)]
Section 3.3:
  says: >-
    $R_h^* = \frac{\gamma_hI_h^*}{\alpha_h + \omega_h}$,
    $S_v^* = \frac{\Lambda_vN_h}{\alpha_vN_h + \beta_vI_h^*}$ and
    $I_v^* = \frac{\beta_v\Lambda_vI_h^*}{\alpha_v(\alpha_vN_h + \beta_vI_h^*)}$, with $N_h$ read as the endemic total.
  endemic:
    R_h: \frac{\gamma_hI_h^*}{\alpha_h + \omega_h}
    S_v: \frac{\Lambda_vN_h}{\alpha_vN_h + \beta_vI_h^*}
    I_v: \frac{\beta_v\Lambda_vI_h^*}{\alpha_v(\alpha_vN_h + \beta_vI_h^*)}
