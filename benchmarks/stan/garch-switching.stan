// Markov switching between two GARCH(1,1) under bayesrisk's default priors.
data {
  int T;
  vector[T] y;
}
transformed data {
  real y_variance = variance(y) * (T - 1) / T;
}
parameters {
  array[2] simplex[2] transition;
  vector[2] mu;
  vector<lower=0>[2] omega;
  vector<lower=0, upper=1>[2] alpha;
  vector<lower=0, upper=1 - alpha>[2] beta;
}
model {
  vector[2] long_run = [transition[2, 1], transition[1, 2]]' / (transition[2, 1] + transition[1, 2]);
  vector[T] shock = square(y - dot_product(long_run, mu));
  matrix[2, T] densities;
  for (k in 1:2) {
    vector[T] h;
    vector[T] news = omega[k] + alpha[k] * shock;
    h[1] = omega[k] + (alpha[k] + beta[k]) * mean(shock);
    for (t in 2:T) {
      h[t] = fma(beta[k], h[t - 1], news[t - 1]);
    }
    densities[k] = -0.5 * (log(h) + square(y - mu[k]) ./ h)';
  }
  target += hmm_marginal(densities, append_row(transition[1]', transition[2]'), long_run);
  mu ~ normal((min(y) + max(y)) / 2, max(y) - min(y));
  omega ~ normal(0, y_variance);
  // (alpha, beta) is uniform on its triangle, and so is each row of transition, which the bounds say already.
}
