// Bruhin, Fehr-Duda and Epper's two classes under bayesrisk's default priors, with every variance sampled.
// Each lottery is valued once, and a person's answers in a domain enter through their sum of squares.
data {
  int N;
  int L;  // lotteries in each domain
  array[2] vector[L] x1;  // the outcome of larger size
  array[2] vector[L] x2;
  array[2] vector[L] p;
  array[2] matrix[N, L] ce;
}
transformed data {
  array[2] matrix[N, L] stated;
  array[2] vector[N] own_squares;
  for (d in 1:2) {
    stated[d] = diag_post_multiply(ce[d], inv(abs(x1[d] - x2[d])));
    own_squares[d] = rows_dot_self(stated[d]);
  }
}
parameters {
  simplex[2] share;
  matrix<lower=0>[2, 2] curvature;
  matrix<lower=0>[2, 2] gamma;
  matrix<lower=0>[2, 2] delta;
  vector<lower=0>[2] xi_scale;
  vector<lower=0>[2] xi_df;
  array[2] vector<lower=0>[N] variances;
}
model {
  array[2] vector[N] joint;
  for (k in 1:2) {
    joint[k] = rep_vector(log(share[k]), N);
    for (d in 1:2) {
      vector[L] w = inv_logit(log(delta[k, d]) + gamma[k, d] * logit(p[d]));
      vector[L] fitted;
      for (l in 1:L) {
        real worth = x2[d, l] == 0 ? w[l] : w[l] + (1 - w[l]) * pow(x2[d, l] / x1[d, l], curvature[k, d]);
        fitted[l] = x1[d, l] / abs(x1[d, l] - x2[d, l]) * pow(worth, 1 / curvature[k, d]);
      }
      joint[k] -= 0.5 * (own_squares[d] - 2 * (stated[d] * fitted) + dot_self(fitted)) ./ variances[d];
    }
  }
  target += sum(log_sum_exp(joint[1], joint[2]));
  for (d in 1:2) {
    target += -0.5 * L * sum(log(variances[d]));
    variances[d] ~ inv_gamma(xi_df[d] / 2, xi_df[d] / 2 * square(xi_scale[d]));
  }
  share ~ dirichlet([2, 2]');
  to_vector(curvature) ~ lognormal(0, 0.7);
  to_vector(gamma) ~ lognormal(0, 1);
  to_vector(delta) ~ lognormal(0, 1);
  xi_scale ~ lognormal(-1.9, 1);
  xi_df ~ lognormal(2, 1);
}
