namespace Iklpd

open Iklpd.Kernels

/// A step, and the change of the gradient along it.
type internal Secant =
    {
        Step: float[]
        Change: float[]
        /// The product of the step and the change.
        Curvature: float
    }

/// Limited-memory BFGS (Nocedal, 1980). A history is a list of secants, newest first.
module internal Lbfgs =
    /// Older secants are from another stretch of a curved valley, and mislead.
    let private historyLength = 6

    let remember (newest: Secant) (history: Secant list) : Secant list =
        List.truncate historyLength (newest :: history)

    let secant (step: float[]) (change: float[]) : Secant =
        {
            Step = step
            Change = change
            Curvature = Vec.dot step change
        }

    /// The two-loop recursion. The first guess at the inverse Hessian is a multiple of a preconditioner, which
    /// returns a new array.
    let direction
        (threads: int)
        (scale: float, precondition: float[] -> float[])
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
                Vectors.Scale(scale, System.Span result)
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
