name: Every key of version 2
description: Two ages, seasons, nets and a yearly round of treatment.
time_unit: day
indices:
  i: [child, adult]
  j: i
  k: 2
equations:
  S[i]: r[i]*I[i] - lam[i]*S[i]
  E[i, 1]: lam[i]*S[i] - nu*E[i, 1]
  E[i, k]: nu*E[i, k - 1] - nu*E[i, k]
  I[i]: nu*E[i, size(k)] - r[i]*I[i]
definitions:
  lam[i]: beta*(1 + eps*cos(2*pi*t/T))*sum(j, C[i, j]*I[j]/N[j])
  nu: size(k)/latency
at_start:
  N[i]: S[i] + I[i]
infected: [E, I]
populations:
  age[i]: ["S[i]", "E[i, k]", "I[i]"]
parameters:
  C[i, j]: [[3, 1], [1, 2]]
  r[i]: {value: [0.1, 0.2], unit: 1/day, description: recovery, range: [0, 1], source: assumed}
  beta: 0.1
  eps: 0.3
  T: 365
  latency: 10
  cured: 0.8
initial: {"S[i]": 500, E: 0, I: 1}
events:
  nets: {at: 200, set: {beta: 0.08}, description: Nets arrive.}
  round[i]: {at: 100, every: T, set: {"I[i]": "(1 - cured)*I[i]", "S[i]": "S[i] + cured*I[i]"}}
period: T
scenarios:
  calm: {parameters: {eps: 0}, initial: {I: 5}, description: No seasons.}
