namespace Iklpd

open System
open Iklpd.Kernels

/// For one atom, the ratios r_ij = p(x_i|θ_j)/f_i below which a surrogate takes a row only to first order.
[<Struct>]
type internal Thresholds =
    {
        /// For a surrogate that serves a whole cycle of steps.
        Wide: float
        /// For one that serves a few steps.
        Narrow: float
    }

/// A mixture of many atoms while they move. Its weights need not sum to 1: the loss is L + Σ w, whose minimum has Σ w =
/// 1.
type internal Unnormalised =
    {
        Points: float[][]
        Weights: float[]
        Thresholds: Thresholds[]
    }

/// A mixture with a sparse model of its loss: pairs with a large ratio r_ij are summed exactly, the others to first
/// order.
type internal Surrogate =
    {
        Atoms: Unnormalised
        Model: ISurrogate
        /// The model at these atoms.
        At: Evaluation
    }

    member this.Count: int = this.Atoms.Points.Length

module internal Surrogate =
    /// The part of an atom's D that may be linearised, as a share of its leverage and within these limits. More makes
    /// steps cheaper; but the lower the leverage, the flatter the loss is there, and the more a wrong curvature slows
    /// it.
    let private linearisedShare = 0.01
    let private leastLinearised = 1e-4
    let private mostLinearised = 2e-3

    /// Rows below a threshold hold about ten times its share of the usual ratio, so the wide one is a tenth of that
    /// part.
    let private wideShare = 0.1

    /// A narrow surrogate leaves out ratios below this share of leverage times the usual ratio.
    let private narrowShare = 0.01

    /// A narrow surrogate would hold back an atom that drifts along a ridge of D. So this share of the atoms, those
    /// farthest from rest, keep their wide thresholds; but no more than so many.
    let private driftingShare = 1.0 / 14.0
    let private mostDrifting = 400

    /// While the KKT residual is this many times the tolerance, the fit cannot end, and a round's figures may err by
    /// this share of it. The most is what single precision gives for the linearised pairs.
    let private farFromEnd = 10.0
    let private errorShare = 0.02
    let private mostError = 2e-7

    /// G_jj = Σ a r² is the mean ratio of the rows that make up D. For a new atom, it falls to at most 1/w.
    let private thresholdsOf (at: Derivatives) (weight: float) : Thresholds =
        let usual = min (1.0 / weight) (max at.GramDiagonal (at.Value * at.Value))

        let part =
            Math.Clamp(linearisedShare * weight * at.GramDiagonal, leastLinearised, mostLinearised)

        let wide = wideShare * part * usual

        {
            Wide = wide
            Narrow = max wide (narrowShare * weight * usual * usual)
        }

    let atomsOf (at: Derivatives[]) (weights: float[]) : Unnormalised =
        {
            Points = at |> Array.map _.Point
            Weights = weights
            Thresholds = Array.map2 thresholdsOf at weights
        }

    /// The atoms at some places.
    let pick (places: int[]) (atoms: Unnormalised) : Unnormalised =
        {
            Points = Array.map (Array.get atoms.Points) places
            Weights = Vec.pick places atoms.Weights
            Thresholds = Array.map (Array.get atoms.Thresholds) places
        }

    let private ofModel (atoms: Unnormalised) (model: ISurrogate) : Surrogate =
        {
            Atoms = atoms
            Model = model
            At = model.Start
        }

    /// One pass over all pairs, from the marginals of a mixture much like this one. The error allowed is that of D.
    let around (allowed: float) (earlier: IMarginals) (atoms: Unnormalised) : Surrogate =
        earlier.Surrogate(Array.concat atoms.Points, atoms.Weights, Array.map _.Wide atoms.Thresholds, allowed)
        |> ofModel atoms

    /// A cheaper surrogate at the atoms' present places, from a wide model and how far each atom is from rest.
    let narrowed (wide: ISurrogate) (drift: float[]) (present: Surrogate) : Surrogate =
        let atoms, m = present.Atoms, present.Count

        let level =
            (Array.sort drift)[m - 1 - min mostDrifting (int (driftingShare * float m))]

        let thresholds =
            Vec.init m (fun j ->
                if drift[j] >= level then
                    atoms.Thresholds[j].Wide
                else
                    atoms.Thresholds[j].Narrow)

        match wide.Narrowed(Array.concat atoms.Points, atoms.Weights, thresholds) with
        | null -> present
        | model -> ofModel atoms model

    /// The atoms as a mixture, and a surrogate whose D there may be reported. An atom with more of its D linearised
    /// than a model can hold gets all its rows.
    let reportable
        (problem: NpmleProblem)
        (kktResidual: float)
        (earlier: IMarginals)
        (atoms: Unnormalised)
        : Mixture * Surrogate =
        let places, logs = Atoms.arrange atoms.Points (Vec.logs atoms.Weights)

        let normalised =
            { pick places atoms with
                Weights = Vec.exps logs
            }

        let allowed =
            if kktResidual > farFromEnd * problem.Tolerance then
                Math.Clamp(errorShare * kktResidual, problem.ExactError, mostError)
            else
                problem.ExactError

        let first = around allowed earlier normalised
        let isCut (linearised: float) = linearised > ISurrogate.MostLinearised

        let whole =
            if Array.exists isCut first.Model.Linearised then
                let widened (linearised: float) (own: Thresholds) =
                    if isCut linearised then { own with Wide = 0.0 } else own

                around
                    allowed
                    earlier
                    { normalised with
                        Thresholds = Array.map2 widened first.Model.Linearised normalised.Thresholds
                    }
            else
                first

        {
            Points = normalised.Points
            Logs = logs
            Weights = normalised.Weights
            Loss = -whole.At.Marginals.MeanLog
            Cache = whole.At.Marginals
        },
        whole

    let withWeights (weights: float[]) (surrogate: Surrogate) : Surrogate =
        { surrogate with
            Atoms =
                { surrogate.Atoms with
                    Weights = weights
                }
            At = surrogate.Model.At(Array.concat surrogate.Atoms.Points, weights)
        }

    /// D at the atoms.
    let gradientFunction (surrogate: Surrogate) : float[] =
        Vec.init surrogate.Count surrogate.At.Derivatives.Value
