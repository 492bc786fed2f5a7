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
