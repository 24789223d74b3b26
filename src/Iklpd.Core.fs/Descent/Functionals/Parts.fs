namespace Iklpd

open System

/// A potential V(θ). A type that implements it can carry a faster form of V, for the steps that know that type.
type IPotential =
    abstract At: (float[] -> float)

    /// V and ∇V, if the gradient is known.
    abstract WithGradient: (float[] -> float * float[]) option

    /// V on Reals, if it was written on them.
    abstract OnReals: (Real[] -> Real) option

/// A functional as a sum. Entropy and potentials stay apart from the rest, because a step takes them in closed form.
type internal Parts =
    {
        /// The factor of Σ w log w.
        Entropy: float
        /// The factor of −Σ w log(volume), which turns that sum into ∫ ρ log ρ.
        Volume: float
        Potentials: (float * IPotential) list
        Terms: (float * Term) list
        Modulus: float
        Constraints: MomentConstraint list
        /// An unbiased estimate from a batch of the given size. None if there is nothing to draw.
        Batch: (int -> Random -> Parts) option
    }

module internal Parts =
    let zero: Parts =
        {
            Entropy = 0.0
            Volume = 0.0
            Potentials = []
            Terms = []
            Modulus = 0.0
            Constraints = []
            Batch = None
        }

    let draw (size: int) (random: Random) (parts: Parts) : Parts =
        match parts.Batch with
        | Some batch -> batch size random
        | None -> parts

    /// Σ factor·parts
    let rec sum (summands: (float * Parts) list) : Parts =
        let present = summands |> List.filter (fun (factor, _) -> factor > 0.0)

        let total (number: Parts -> float) =
            present |> List.sumBy (fun (factor, parts) -> factor * number parts)

        let joined (items: Parts -> (float * 'Item) list) =
            [
                for factor, parts in present do
                    for weight, item in items parts -> factor * weight, item
            ]

        {
            Entropy = total _.Entropy
            Volume = total _.Volume
            Potentials = joined _.Potentials
            Terms = joined _.Terms
            Modulus = total _.Modulus
            Constraints = summands |> List.collect (snd >> _.Constraints) |> List.distinct
            Batch =
                if present |> List.exists (fun (_, parts) -> parts.Batch.IsSome) then
                    Some(fun size random -> sum [ for factor, parts in present -> factor, draw size random parts ])
                else
                    None
        }
