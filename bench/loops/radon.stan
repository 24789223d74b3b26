// EverydayModels.Radon in loops.
data {
  array[919] int county;
  array[919] real x, y;
}
parameters {
  real mu, beta;
  real<lower=0> sa, sy;
  array[85] real z;
}
model {
  array[85] real a;
  target += normal_lpdf(mu | 0, 5) + normal_lpdf(beta | 0, 5) + normal_lpdf(sa | 0, 1) + normal_lpdf(sy | 0, 1);
  for (k in 1:85) {
    a[k] = mu + sa * z[k];
    target += normal_lpdf(z[k] | 0, 1);
  }
  for (i in 1:919) target += normal_lpdf(y[i] | a[county[i]] + beta * x[i], sy);
}
