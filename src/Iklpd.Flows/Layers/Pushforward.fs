namespace Iklpd.Flows

/// Layers with fixed weights, which start from a base, for about so many particles at a time.
[<Sealed>]
type internal Pushforward(place: Placement, dimension: int, particles: int, layers: Layer list) =
    let origin, rest = Base.split dimension layers

    let segments =
        Segment.split dimension particles false rest (Network.flatten place rest)

    member _.Base: Base = origin

    member _.Forward(draws: Tensor, withScores: bool) : Pushed =
        (Base.at origin withScores draws, segments)
        ||> List.fold (fun input segment -> fst (segment.Forward input))

    member _.Inverse(points: Tensor) : Tensor = Segment.invert segments points

    /// What Forward gives for the draws that map to these points.
    member _.At(points: Tensor, withScores: bool) : Pushed =
        let after (before: Tensor -> Pushed) (segment: Segment) (images: Tensor) =
            let inputs, carry = segment.Inverse withScores images
            carry (before inputs)

        List.fold after (Base.at origin withScores) segments points
