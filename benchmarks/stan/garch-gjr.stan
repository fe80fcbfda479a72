// A normal mixture of two GJR-GARCH(1,1) under bayesrisk's default priors.
data {
  int T;
  vector[T] y;
}
transformed data {
  real y_variance = variance(y) * (T - 1) / T;
}
parameters {
  simplex[2] weight;
  vector[2] mu;
  vector<lower=0>[2] omega;
  vector<lower=0, upper=1>[2] alpha;
  vector<lower=-alpha, upper=2 * (1 - alpha)>[2] leverage;
  vector<lower=0, upper=1 - alpha - leverage / 2>[2] beta;
}
model {
  vector[T] e = y - dot_product(weight, mu);
  vector[T] shock = square(e);
  vector[T] fall;
  array[2] vector[T] joint;
  for (t in 1:T) {
    fall[t] = e[t] < 0 ? shock[t] : 0;
  }
  for (k in 1:2) {
    vector[T] h;
    vector[T] news = omega[k] + alpha[k] * shock + leverage[k] * fall;
    h[1] = omega[k] + (alpha[k] + leverage[k] / 2 + beta[k]) * mean(shock);
    for (t in 2:T) {
      h[t] = fma(beta[k], h[t - 1], news[t - 1]);
    }
    joint[k] = log(weight[k]) - 0.5 * (log(h) + square(y - mu[k]) ./ h);
  }
  target += sum(log_sum_exp(joint[1], joint[2]));
  mu ~ normal((min(y) + max(y)) / 2, max(y) - min(y));
  omega ~ normal(0, y_variance);
  alpha ~ beta(1, 2);
  leverage ~ uniform(-alpha, 2 * (1 - alpha));
  beta ~ uniform(0, 1 - alpha - leverage / 2);
}
