// Choices between two lotteries, under Prelec's weighting and contextual utility, with bayesrisk's default priors.
// It is in the manner of hBayesDM: each person's parameters are non-centred, and one loop goes over people and trials.
functions {
  real value(data real x, real curvature, real aversion) {
    if (x == 0) return 0;
    return x > 0 ? pow(x / 100, curvature) : -aversion * pow(-x / 100, curvature);
  }
  real weight(data real p, real gamma) {
    if (p == 0 || p == 1) return p;
    return exp(-pow(-log(p), gamma));
  }
}
data {
  int N;
  int T;
  array[N, T, 2, 2] real amounts;  // by lottery, with the outcome of larger size first
  array[N, T, 2, 2] real probabilities;
  array[N, T] real best;
  array[N, T] real worst;
  array[N, T] int choice;
}
parameters {
  real<lower=0> curvature;
  real<lower=0> gamma;
  real<lower=0> loss_aversion;
  real<lower=0> noise;
  real<lower=0> curvature_sigma;
  real<lower=0> gamma_sigma;
  real<lower=0> loss_aversion_sigma;
  real<lower=0> noise_sigma;
  array[4] vector[N] deviations;
}
model {
  vector[N] curvatures = curvature * exp(curvature_sigma * deviations[1]);
  vector[N] gammas = gamma * exp(gamma_sigma * deviations[2]);
  vector[N] aversions = loss_aversion * exp(loss_aversion_sigma * deviations[3]);
  vector[N] noises = noise * exp(noise_sigma * deviations[4]);
  for (i in 1:N) {
    for (t in 1:T) {
      vector[2] worth;
      real spread = value(best[i, t], curvatures[i], aversions[i]) - value(worst[i, t], curvatures[i], aversions[i]);
      for (j in 1:2) {
        real first = weight(probabilities[i, t, j, 1], gammas[i]);
        int alike = amounts[i, t, j, 1] * amounts[i, t, j, 2] >= 0;
        real second = alike ? 1 - first : weight(probabilities[i, t, j, 2], gammas[i]);
        worth[j] = first * value(amounts[i, t, j, 1], curvatures[i], aversions[i])
                   + second * value(amounts[i, t, j, 2], curvatures[i], aversions[i]);
      }
      choice[i, t] ~ bernoulli_logit((worth[2] - worth[1]) / (noises[i] * spread));
    }
  }
  curvature ~ lognormal(0, 0.7);
  gamma ~ lognormal(0, 1);
  loss_aversion ~ lognormal(0, 1);
  noise ~ lognormal(-1.6, 1.5);
  [curvature_sigma, gamma_sigma, loss_aversion_sigma, noise_sigma] ~ normal(0, 0.5);
  for (k in 1:4) deviations[k] ~ std_normal();
}
