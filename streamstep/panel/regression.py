"""How far the factors have moved in one tick: a regression of the errors on the loadings.

It is weighted least squares, from which outliers are taken out, the worst first. So a member that
jumps, or has a bad tick, has no say at all.
"""

import cython

from streamstep.panel.member import Member

if not cython.compiled:
    from streamstep.detection.limits import OUTLIER

RIDGE = 1e-6  # keeps a factor still when none of its members has ticked
MOST_ROUNDS = 24  # of taking out outliers, so that the cost stays linear in the members
# Breaks a tie between members that moved and members that did not: the movers are the outliers.
MOVERS_BLAME = 1.2


class Regression:
    """`moves` rest on `n_fitted` members, and `sizes` sum their weighted squared loadings."""

    moves: list[float]
    sizes: list[float]
    sums: list[float]
    inverse: list[list[float]]

    def fit(self, members: list[Member], n_factors: int) -> None:
        """Also gives each member its residual and leverage. At least half stay in the fit."""
        self.n_factors = n_factors
        self._solve(members)
        if self.n_fitted == 1:  # it alone speaks for the factors, unless it has jumped
            for member in members:
                member.fitted &= member.weight * member.error * member.error < OUTLIER * OUTLIER
            self._solve(members)
        spare = self.n_fitted // 2
        worst = self._judge(members)
        for _ in range(MOST_ROUNDS):
            if worst is None or not spare:
                return
            for member in members:
                alike = member.is_outlier and _overshoots(member) == _overshoots(worst)
                if spare and alike and 2 * _blame(member) > _blame(worst):
                    member.fitted = False
                    spare -= 1
            self._solve(members)
            worst = self._judge(members)

    def _solve(self, members: list[Member]) -> None:
        for j in range(self.n_factors):
            self.sums[j] = 0.0
            for k in range(self.n_factors):
                self.inverse[j][k] = RIDGE if j == k else 0.0
        self.n_fitted = 0
        for member in members:
            if member.fitted:
                self.n_fitted += 1
                for j in range(self.n_factors):
                    weighted = member.weight * member.loadings[j]
                    self.sums[j] += weighted * member.error
                    for k in range(self.n_factors):
                        self.inverse[j][k] += weighted * member.loadings[k]
        for j in range(self.n_factors):
            self.sizes[j] = self.inverse[j][j]
        self._invert()
        for j in range(self.n_factors):
            self.moves[j] = 0.0
            for k in range(self.n_factors):
                self.moves[j] += self.inverse[j][k] * self.sums[k]

    def _invert(self) -> None:
        """By Gauss and Jordan, in place. The matrix is positive definite, so needs no pivoting."""
        for k in range(self.n_factors):
            pivot, self.inverse[k][k] = max(self.inverse[k][k], RIDGE / 2), 1.0
            for j in range(self.n_factors):
                self.inverse[k][j] /= pivot
            for i in range(self.n_factors):
                if i != k:
                    share, self.inverse[i][k] = self.inverse[i][k], 0.0
                    for j in range(self.n_factors):
                        self.inverse[i][j] -= share * self.inverse[k][j]

    def _judge(self, members: list[Member]) -> Member | None:
        """Returns the worst outlier in the fit."""
        worst = None
        for member in members:
            residual, leverage = member.error, 0.0
            for j in range(self.n_factors):
                residual -= member.loadings[j] * self.moves[j]
                for k in range(self.n_factors):
                    leverage += member.loadings[j] * self.inverse[j][k] * member.loadings[k]
            is_outlier = member.judge(residual, member.weight * leverage if member.fitted else 0.0)
            if is_outlier and (worst is None or _blame(member) > _blame(worst)):
                worst = member
        return worst


def _blame(member: Member) -> float:
    """By how much the sum of squares would fall without it."""
    fall = member.weight * member.residual * member.unexplained
    return fall * MOVERS_BLAME if _overshoots(member) else fall


def _overshoots(member: Member) -> bool:
    """Whether it has moved farther than the fit."""
    return member.residual * (member.error - member.residual) > 0
