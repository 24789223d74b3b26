// EverydayModels.Walk in loops.
data {
  array[300] real y;
}
parameters {
  real<lower=0> q, r;
  array[300] real x;
}
model {
  target += normal_lpdf(q | 0, 1) + normal_lpdf(r | 0, 2) + normal_lpdf(x[1] | 0, 5);
  for (t in 2:300) target += normal_lpdf(x[t] | x[t - 1], q);
  for (t in 1:300) target += normal_lpdf(y[t] | x[t], r);
}
