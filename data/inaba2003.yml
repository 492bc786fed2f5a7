name: Inaba (2003)
description: A fatal vector-borne disease without recovery; equations (2.1)-(2.3). The paper prints no numbers, so all are assumed.
time_unit: day
equations:
  S: b_1 - (mu_1 + lambda_1)*S
  I: lambda_1*S - (mu_1 + gamma)*I
  M: b_2 - (mu_2 + lambda_2)*M
  V: lambda_2*M - mu_2*V
definitions:
  T: S + I
  lambda_1: alpha*V/T
  lambda_2: beta*I/T
infected: [I, V]
populations:
  hosts: [S, I]
  vectors: [M, V]
parameters:
  b_1: {value: 1, description: host births, unit: hosts/day, range: [0.1, 10], source: assumed}
  b_2: {value: 500, description: vector births, unit: vectors/day, range: [50, 5000], source: assumed}
  mu_1: {value: 0.001, description: host death rate, unit: 1/day, range: [0.0001, 0.01], source: assumed}
  mu_2: {value: 0.1, description: vector death rate, unit: 1/day, range: [0.02, 0.5], source: assumed}
  gamma: {value: 0.009, description: disease-induced death rate, unit: 1/day, range: [0, 0.02], source: assumed}
  alpha: {value: 0.0017, description: "transmission rate, vector to host", unit: 1/day, range: [0, 0.004], source: assumed}
  beta: {value: 0.1, description: "transmission rate, host to vector", unit: 1/day, range: [0, 0.3], source: assumed}
initial: {S: 700, I: 300, M: 4000, V: 1000}
