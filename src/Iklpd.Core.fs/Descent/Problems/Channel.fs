namespace Iklpd

/// A channel is a function from its input x to the probabilities of its outputs. For a continuous output, those are its
/// densities at the nodes of a quadrature rule, times their weights.
[<RequireQualifiedAccess>]
module Channel =
    /// Added to a probability before its logarithm is taken, so that an impossible output has a finite slope.
    let private floor = 1e-100

    /// The probabilities must sum to 1 within this.
    let private sumTolerance = 1e-6

    /// The trapezoid rule for a normal output: its step and its reach, in sds. Each leaves an error below 1e-9.
    let private step = 0.25
    let private reach = 7.0

    let private negativeEntropy (p: Real[]) : Real =
        Real.Dot(p, p |> Array.map (fun own -> log (own + floor)))

    /// −I(X; Y) in nats, as a functional of the input's law. Minus its minimum is the capacity.
    let negativeInformation (channel: Real[] -> Real[]) : Functional =
        let features (x: Real[]) =
            match Jet.finite (nameof channel) channel x with
            | p when
                abs (Array.sum (Jet.values p) - 1.0) <= sumTolerance
                && Vec.smallest (Jet.values p) >= 0.0
                ->
                Array.append [| negativeEntropy p |] p
            | p ->
                Jet.refuse
                    (nameof channel)
                    (Jet.values x)
                    $"gives a negative probability, or ones that sum to {Real.Sum p}"

        Functional.ofMoments features (fun m -> negativeEntropy m[1..] - m[0])

    /// Y = X + N(0, sd²), for inputs in a bounded interval.
    let gaussian (sd: float) (inputs: Domain) : Real[] -> Real[] =
        Require.positive (nameof sd) sd

        if inputs.Dimension <> 1 || not ((inputs.High[0] - inputs.Low[0]) / sd < 1e4) then
            Require.reject (nameof inputs) $"It must be an interval of under 10,000 sds, but is {inputs}."

        let nodes =
            [| inputs.Low[0] / sd - reach .. step .. inputs.High[0] / sd + reach + step |]

        fun x ->
            let z = x[0] / sd

            nodes
            |> Array.map (fun y ->
                let miss = y - z.Value
                let p = step * exp (-0.5 * miss * miss - Special.LogRootTwoPi)
                Real.Apply(z, p, p * miss, p * (miss * miss - 1.0)))
