// EverydayModels.Logit in loops.
data {
  array[1000] row_vector[25] X;
  array[1000] int y;
}
parameters {
  vector[25] b;
}
model {
  for (k in 1:25) target += normal_lpdf(b[k] | 0, 2.5);
  for (i in 1:1000) target += bernoulli_logit_lpmf(y[i] | dot_product(X[i], b));
}
