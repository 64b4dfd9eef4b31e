// Brownie's model with two ages and independent random years, for groups that share nothing.
// The parameters of a group are survival of young and of adults, then their recovery rates.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  // The m-array's sufficient statistics, each by year, age and group.
  DATA_ARRAY(recovered);  // birds recovered in that year, at that age
  DATA_ARRAY(survived);   // birds recovered later, which so survived that year at that age
  DATA_ARRAY(never);      // birds of that cohort that were never recovered
  PARAMETER_MATRIX(mean);    // parameter, group
  PARAMETER_MATRIX(log_sd);  // parameter, group
  PARAMETER_ARRAY(S_logit);  // year but the last, age, group
  PARAMETER_ARRAY(f_logit);  // year, age, group
  const int years = never.dim[0], groups = never.dim[2], adult = 1;
  Type nll = 0;
  for (int g = 0; g < groups; g++) {
    matrix<Type> S(years, 2), f(years, 2);
    S.setZero();
    for (int age = 0; age < 2; age++) {
      Type S_sd = exp(log_sd(age, g)), f_sd = exp(log_sd(2 + age, g));
      for (int t = 0; t < years; t++) {
        f(t, age) = invlogit(f_logit(t, age, g));
        nll -= dnorm(f_logit(t, age, g), mean(2 + age, g), f_sd, true);
        if (t == years - 1) continue;
        S(t, age) = invlogit(S_logit(t, age, g));
        nll -= dnorm(S_logit(t, age, g), mean(age, g), S_sd, true);
      }
    }
    Type later = 0;  // the chance that an adult alive next year is ever recovered
    for (int t = years - 1; t >= 0; t--) {
      for (int age = 0; age < 2; age++) {
        Type ever = f(t, age) + S(t, age) * later;
        nll -= recovered(t, age, g) * log(f(t, age)) + never(t, age, g) * log(1 - ever);
        if (t < years - 1) nll -= survived(t, age, g) * log(S(t, age));
        if (age == adult) later = ever;
      }
    }
  }
  return nll;
}
