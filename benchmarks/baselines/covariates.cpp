// Burnham's model with S ~ young * mass + masssq, p ~ 1, r ~ young and F ~ young.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_IVECTOR(first);    // the occasion of banding, from 0
  DATA_IVECTOR(last);     // that of the last capture
  DATA_IVECTOR(dead);     // the interval of recovery, or -1
  DATA_IVECTOR(young);
  DATA_IVECTOR(recaught);  // recaptures
  DATA_VECTOR(mass);
  DATA_VECTOR(masssq);
  DATA_INTEGER(years);
  PARAMETER_VECTOR(b);

  Type p = invlogit(b(5)), missed = 1 - p, log_p = log(p), log_missed = log(missed);
  Type r[2] = {invlogit(b(6)), invlogit(b(6) + b(7))};
  Type F[2] = {invlogit(b(8)), invlogit(b(8) + b(9))};
  parallel_accumulator<Type> nll(this);
  for (int i = 0; i < first.size(); i++) {
    Type eta = b(0) + b(2) * mass(i) + b(3) * masssq(i);
    Type S[2] = {invlogit(eta), Type(0)};
    if (young(i)) S[1] = invlogit(eta + b(1) + b(4) * mass(i));
    Type found[2], stays[2], leaves[2];
    for (int a = 0; a <= young(i); a++) {
      found[a] = (1 - S[a]) * r[a];
      stays[a] = S[a] * F[a];
      leaves[a] = S[a] - stays[a];
    }
    // Until its last capture the bird is known to be alive and inside.
    Type known = 1, inside = 1, outside = 0, seen = 0;
    for (int t = first(i); t < last(i); t++) known *= stays[young(i) && t == first(i)];
    for (int t = last(i); t < years; t++) {
      int a = young(i) && t == first(i);
      if (t == dead(i)) {
        known *= (inside + outside) * found[a];
        break;
      }
      if (dead(i) < 0) seen += (inside + outside) * found[a];
      if (t + 1 == years) break;
      outside = outside * S[a] + inside * leaves[a];
      inside *= stays[a];
      if (dead(i) < 0) seen += inside * p;
      inside *= missed;
    }
    Type loglik = log(dead(i) < 0 ? known * (1 - seen) : known);
    if (last(i) > first(i))
      loglik += Type(recaught(i)) * log_p + Type(last(i) - first(i) - recaught(i)) * log_missed;
    nll -= loglik;
  }
  return nll;
}
