// EverydayModels.Volatility in loops.
data {
  array[300] real y;
}
parameters {
  real mu;
  real<lower=-1, upper=1> phi;
  real<lower=0> sigma;
  array[300] real z;
}
model {
  real h = sigma * z[1] / sqrt(1 - phi * phi);
  target += normal_lpdf(mu | 0, 5) + beta_lpdf((phi + 1) / 2 | 20, 1.5) + normal_lpdf(sigma | 0, 1);
  for (t in 1:300) {
    if (t > 1) h = phi * h + sigma * z[t];
    target += normal_lpdf(z[t] | 0, 1) + normal_lpdf(y[t] | 0, exp((mu + h) / 2));
  }
}
