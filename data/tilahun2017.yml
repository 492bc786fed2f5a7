name: Tilahun (2017)
description: SIRS humans and SI mosquitoes; system (1). The paper names no unit of time; we read it as days.
time_unit: day
equations:
  S_h: Lambda_h - beta_h*S_h*I_v/N_h + omega_h*R_h - alpha_h*S_h
  I_h: beta_h*S_h*I_v/N_h - gamma_h*I_h - rho_h*I_h - alpha_h*I_h
  R_h: gamma_h*I_h - omega_h*R_h - alpha_h*R_h
  S_v: Lambda_v - beta_v*S_v*I_h/N_h - alpha_v*S_v
  I_v: beta_v*S_v*I_h/N_h - alpha_v*I_v
definitions:
  N_h: S_h + I_h + R_h
infected: [I_h, I_v]
populations:
  humans: [S_h, I_h, R_h]
  mosquitoes: [S_v, I_v]
parameters:
  Lambda_h: {value: 2.5, description: human recruitment, unit: humans/day, source: Table 4}
  alpha_h: {value: 0.05, description: human death rate, unit: 1/day, source: Table 4}
  beta_h: {value: 0.01, description: "transmission rate, mosquito to human", unit: 1/day, source: Table 4}
  gamma_h: {value: 0.9, description: recovery rate, unit: 1/day, source: Table 4}
  rho_h: {value: 0.0001, description: disease-induced death rate, unit: 1/day, source: Table 4}
  omega_h: {value: 0.9, description: rate of loss of immunity, unit: 1/day, source: Table 4}
  Lambda_v: {value: 500, description: mosquito recruitment, unit: mosquitoes/day, source: Table 4}
  alpha_v: {value: 0.06, description: mosquito death rate, unit: 1/day, source: Table 4}
  beta_v: {value: 0.005, description: "transmission rate, human to mosquito", unit: 1/day, source: Table 4}
initial: {S_h: 19413000, I_h: 3797000, R_h: 3790000, S_v: 16800000, I_v: 38200000}  # section 4
scenarios:
  figure2:
    description: The values of Figure 2, which varies beta_h. The value of beta_h and the start are assumed.
    parameters: &figure2 {Lambda_h: 7, Lambda_v: 0.071, alpha_h: 0.23, alpha_v: 0.54, beta_v: 0.82, gamma_h: 0.143,
                          rho_h: 0.27, omega_h: 0.011, beta_h: 90}
    initial: &figure2_start {S_h: 12, I_h: 18, R_h: 0, S_v: 0.07, I_v: 0.06}
  backward:
    description: Figure 2 with an assumed death rate, high enough for a backward bifurcation.
    parameters: {<<: *figure2, rho_h: 2.5, beta_h: 400}
    initial: *figure2_start
  figure6:
    description: The caption of Figure 6. The start is assumed.
    parameters: {Lambda_h: 0.000091, Lambda_v: 0.071, beta_h: 0.0714285, beta_v: 0.09091, gamma_h: 0.000014285,
                 alpha_h: 0.00004278, alpha_v: 0.04, rho_h: 0.0000027, omega_h: 0.109}
    initial: {S_h: 2.1, I_h: 0.02, R_h: 0, S_v: 1.77, I_v: 0}
