name: Abboubakar, Buonomo and Chitnis (2016)
description: Infection changes how mosquitoes bite and whom; equations (1) and (2). Table 1's yearly rates are converted to days.
time_unit: day
equations:
  S_h: Lambda_h - lambda_h*S_h - mu*S_h + delta*I_h
  I_h: lambda_h*S_h - (alpha + mu + delta)*I_h
  S_v: Lambda_v - lambda_v*S_v - eta*S_v
  E_v: lambda_v*S_v - (phi_E*eta + gamma)*E_v
  I_v: gamma*E_v - phi_I*eta*I_v
definitions:
  lambda_h: phi_I*omega*pi_h*I_v/(p*I_h + S_h)
  lambda_v: omega*pi_m*p*I_h/(p*I_h + S_h)
infected: [I_h, E_v, I_v]
populations:
  humans: [S_h, I_h]
  mosquitoes: [S_v, E_v, I_v]
parameters:
  Lambda_h: {value: 1000/(65*365), description: human births, unit: humans/day, source: Table 1}
  mu: {value: 1/(65*365), description: human death rate, unit: 1/day, source: Table 1}
  alpha: {value: 9e-5, description: disease-induced death rate, unit: 1/day, source: Table 1}
  delta: {value: 1/211.6, description: recovery rate, unit: 1/day, source: Table 1}
  Lambda_v: {value: 10^4/9, description: mosquito emergence, unit: mosquitoes/day, source: Table 1}
  eta: {value: 1/9, description: base mosquito death rate, unit: 1/day, source: Table 1}
  omega: {value: 1/2, description: base biting rate, unit: 1/day, source: Table 1}
  gamma: {value: 0.091, description: rate at which mosquitoes become infectious, unit: 1/day, source: Table 1}
  pi_h: {value: 0.022, description: probability of transmission to a human, range: [0, 1], source: Table 1}
  pi_m: {value: 0.48, description: probability of transmission to a mosquito, range: [0, 1], source: Table 1}
  phi_E: {value: 1, description: relative biting rate of exposed mosquitoes, range: [0, 1], source: Figures 2 and 3}
  phi_I: {value: 2, description: relative biting rate of infectious mosquitoes, range: [1, 5], source: Figures 2 and 3}
  p: {value: 2, description: relative attractiveness of infectious humans, range: [1, 5], source: Table 1}
initial: {S_h: 990, I_h: 10, S_v: 10000, E_v: 0, I_v: 0}  # assumed
scenarios:
  figure1:
    description: The backward bifurcation of section 6.
    parameters: {Lambda_h: 4, mu: 1/(30*365), Lambda_v: 10^8/14, alpha: 1e-3, delta: 1/100, eta: 1/14,
                 pi_h: 0.75, pi_m: 0.8, phi_E: 1, phi_I: 2, p: 4, omega: 4.802e-4}
    initial: {S_h: 29000, I_h: 8000, S_v: 10^8, E_v: 70000, I_v: 45000}  # assumed
