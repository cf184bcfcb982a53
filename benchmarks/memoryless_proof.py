"""Prove the ratio α_K of `memoryless` for all weights at once, in exact algebra. Four servers take half a minute.

python -m benchmarks.memoryless_proof

Server i, lightest first, has the odds p_i = c_i / w_i, where the c_i fall and add up to α_K. Let S be the servers that
stand with the adversary's server of the same number. For a function f of S and a server i outside S, let the *gain*
be g(S, i) = p_i (f(S + i) - f(S)). The potential -α_K f proves the ratio if, for all S and i,

    0 <= g(S, i) <= c_i                               so a move of the adversary raises it by at most α_K w_i;
    g(S, i) >= 1 + Σ over j in S of g(S - j, j)       so a miss at the adversary's server i lowers it by its cost.

We take the f for which the second holds with equality at the lightest i outside S. The odds fall too, so they are sums
p_i = t_i + ... + t_K of unknowns t >= 0. Each inequality is then a polynomial in t, with no negative coefficient.
"""

from sympy import ZZ, ring
from sympy.polys.matrices import DomainMatrix

from baselines.common.guarantees import best_memoryless_ratio
from baselines.online.memoryless import MOST_SERVERS_PROVEN, chances_lightest_first
from wk_env import Fleet


def coefficients_of_policy(num_servers):
    """The c_i, read off the policy's chances with equal weights."""
    chances = chances_lightest_first(Fleet([1], [num_servers]))
    return [round(chance * best_memoryless_ratio(num_servers)) for chance in chances]


def is_proven(coefficients):
    """Whether falling coefficients have their sum as a ratio. A set of servers is the bits of a number."""
    servers = range(len(coefficients))
    polynomials, *unknowns = ring([f"t{i}" for i in servers], ZZ)
    odds = [sum(unknowns[i:]) for i in servers]
    numerators, denominator = solve_for_potential(polynomials, odds)

    def gain(together, i):
        return odds[i] * (numerators[together | 1 << i] - numerators[together])

    never_negative = [denominator]
    for together in range(len(numerators)):
        inside = [j for j in servers if together >> j & 1]
        needed = denominator + sum(gain(together ^ 1 << j, j) for j in inside)
        for i in set(servers) - set(inside):
            never_negative += [gain(together, i), coefficients[i] * denominator - gain(together, i)]
            never_negative.append(gain(together, i) - needed)
    return all(value >= 0 for polynomial in never_negative for value in polynomial.values())


def solve_for_potential(polynomials, odds):
    """f for each set, as numerators over one denominator. It is 0 for the empty set."""
    num_sets = 2 ** len(odds)
    equations = []
    for together in range(num_sets - 1):
        inside = [j for j in range(len(odds)) if together >> j & 1]
        lightest_outside = min(set(range(len(odds))) - set(inside))
        row = [polynomials.zero] * num_sets
        for server in [lightest_outside, *inside]:
            row[together ^ 1 << server] += odds[server]
            row[together] -= odds[server]
        equations.append(row[1:])
    size = len(equations)
    left = DomainMatrix(equations, (size, size), polynomials.to_domain()).to_sparse()
    right = DomainMatrix([[polynomials.one]] * size, (size, 1), polynomials.to_domain()).to_sparse()
    solution, denominator = left.solve_den(right, method="rref")
    sign = 1 if denominator.LC > 0 else -1
    return [polynomials.zero, *(sign * row[0] for row in solution.to_list())], sign * denominator


def main():
    for num_servers in range(1, MOST_SERVERS_PROVEN + 1):
        coefficients = coefficients_of_policy(num_servers)
        if not is_proven(coefficients):
            raise SystemExit(f"The proof fails for the coefficients {coefficients}.")
        print(f"K = {num_servers}: the coefficients {coefficients} have a ratio of at most {sum(coefficients)}.")


if __name__ == "__main__":
    main()
