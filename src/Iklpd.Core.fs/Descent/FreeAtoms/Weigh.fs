namespace Iklpd

/// How a round's KL proximal step went, in the units of F.
type internal WeightStep =
    {
        StepSize: float
        Residual: Residual
        Iterations: int
        IsSolved: bool
    }

/// The second stage of a round: the KL proximal step on the weights. Atoms that it empties are pruned.
module internal Weigh =
    /// The Gram matrix of this many atoms takes 128 MB. With more, the step only multiplies by it.
    let private mostAtomsFactored = 4000

    /// The residual at which the step stops, and the same as a share of the tolerance. Going on to the last digit would
    /// take three more passes over the rows.
    let private residualGoal = 1e-11
    let private residualShare = 1e-5

    /// An atom with more leverage is never pruned, since some row depends on it. One with less than the least always
    /// is.
    let private leastLeverage = 1e-12
    let private mostLeverage = 0.01

    /// Whether Newton's method on an atom's weight alone would pass 0: w·G_jj < 1 − D. With a margin above 1, it must
    /// overshoot by that factor.
    let isRedundant (margin: float) (leverage: float) (value: float) : bool =
        margin * leverage < System.Math.Clamp(1.0 - value, leastLeverage, mostLeverage)

    let private pruned (trial: Trial) : float[] =
        let diagonal = trial.At.Curvature.Value.Diagonal.Value

        Vec.init trial.Logs.Length (fun j ->
            if isRedundant 1.0 (trial.Weights[j] * diagonal[j]) -trial.At.Gradient[j] then
                -infinity
            else
                trial.Logs[j])

    /// The step stops once its residual is down to `enough`. With 0 it is as exact as the tolerance needs.
    let take
        (enough: float)
        (problem: Problem<'Cache>)
        (tau: float)
        (atoms: Atoms<'Cache>)
        : Atoms<'Cache> * WeightStep =
        let step =
            Entropic.ofKlStep (problem.OnAtoms atoms.Points) (tau * problem.Scale) atoms.Logs problem.Token

        let accepts (trial: Trial) =
            Vec.largestSize (Entropic.residual step trial)
            <= max enough (min residualGoal (residualShare * problem.Tolerance))

        let found =
            ProximalNewton.solve mostAtomsFactored { step with Accepts = accepts } (Entropic.evaluate step atoms.Logs)

        Atoms.create
            problem
            atoms.Points
            (if found.IsSolved then
                 pruned found.Best
             else
                 found.Best.Logs),
        {
            StepSize = tau
            Residual = Residual.ofValues atoms.Weights (Vec.scale problem.Scale (Entropic.residual step found.Best))
            Iterations = found.Iterations
            IsSolved = found.IsSolved
        }
