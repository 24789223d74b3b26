namespace Iklpd

open Iklpd.Kernels

/// A step, and the change of the gradient along it.
type internal Secant =
    {
        Step: float[]
        Change: float[]
        /// Their product.
        Curvature: float
    }

module internal Lbfgs =
    let secant (step: float[]) (change: float[]) : Secant =
        {
            Step = step
            Change = change
            Curvature = Vec.dot step change
        }

    /// The two-loop recursion, for secants that are newest first. The preconditioner may overwrite its argument.
    let direction
        (threads: int)
        (precondition: float[] -> float[])
        (secants: Secant list)
        (gradient: float[])
        : float[] =
        // Each pass over the vector also takes the product that the next one needs.
        let rec correct
            (older: Secant list)
            (d: float[])
            (alongStep: float)
            (probe: float[])
            : struct (float[] * float) =
            match older with
            | [] ->
                let result = precondition d
                result, Vec.dot probe result
            | newest :: rest ->
                let alpha = alongStep / newest.Curvature

                let next =
                    Vectors.AddThenDot(-alpha, newest.Change, d, (if rest.IsEmpty then d else rest.Head.Step), threads)

                let struct (result, alongChange) = correct rest d next newest.Change
                result, Vectors.AddThenDot(alpha - alongChange / newest.Curvature, newest.Step, result, probe, threads)

        let downhill = Vec.scale -1.0 gradient

        let struct (result, _) =
            correct
                secants
                downhill
                (if secants.IsEmpty then
                     0.0
                 else
                     Vec.dot secants.Head.Step downhill)
                gradient

        result
