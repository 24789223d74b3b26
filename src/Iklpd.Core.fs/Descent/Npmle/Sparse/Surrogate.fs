namespace Iklpd

open System
open Iklpd.Kernels

/// A mixture of many atoms while they move. Its weights need not sum to 1: the loss is L + Σ w, whose minimum has Σ w =
/// 1.
type internal Unnormalised =
    {
        Points: float[][]
        Weights: float[]
        /// For each atom, the ratio r_ij = p(x_i|θ_j)/f_i below which a surrogate takes a row only to first order.
        Thresholds: float[]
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

    /// Rows below a threshold hold about ten times its share of the usual ratio, so it is a tenth of that part.
    let private thresholdShare = 0.1

    /// G_jj = Σ a r² is the mean ratio of the rows that make up D. For a new atom, it falls to at most 1/w.
    let private thresholdOf (at: Derivatives) (weight: float) : float =
        let usual = min (1.0 / weight) (max at.GramDiagonal (at.Value * at.Value))

        let part =
            Math.Clamp(linearisedShare * weight * at.GramDiagonal, leastLinearised, mostLinearised)

        thresholdShare * part * usual

    let atomsOf (at: Derivatives[]) (weights: float[]) : Unnormalised =
        {
            Points = at |> Array.map _.Point
            Weights = weights
            Thresholds = Array.map2 thresholdOf at weights
        }

    /// The atoms at some places.
    let pick (places: int[]) (atoms: Unnormalised) : Unnormalised =
        {
            Points = Vec.pick places atoms.Points
            Weights = Vec.pick places atoms.Weights
            Thresholds = Vec.pick places atoms.Thresholds
        }

    /// One pass over all pairs, from the marginals of a mixture much like this one. The error allowed is that of D.
    let around (allowed: float) (earlier: Marginals) (atoms: Unnormalised) : Surrogate =
        let model =
            earlier.Surrogate(Array.concat atoms.Points, atoms.Weights, atoms.Thresholds, allowed)

        {
            Atoms = atoms
            Model = model
            At = model.Start
        }

    /// The atoms as a mixture, and a surrogate whose D there may be reported. An atom with more of its D linearised
    /// than a model can hold gets all its rows.
    let reportable (problem: NpmleProblem) (earlier: Marginals) (atoms: Unnormalised) : Mixture * Surrogate =
        let places, logs = Atoms.arrange atoms.Points (Vec.logs atoms.Weights)

        let normalised =
            { pick places atoms with
                Weights = Vec.exps logs
            }

        let exact = around problem.ExactError earlier
        let first = exact normalised
        let isCut (linearised: float) = linearised > ISurrogate.MostLinearised

        let whole =
            if Array.exists isCut first.Model.Linearised then
                let widened (linearised: float) (own: float) = if isCut linearised then 0.0 else own

                exact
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
