namespace Iklpd

open Iklpd.Kernels

/// A continuous posterior that is known by quadrature. `moments` are its mean and sd.
[<Sealed>]
type internal Tabulated(link: Link, integral: RowIntegral, moments: struct (float * float)) =
    interface IContinuous with
        member _.Moments = moments

        member _.Pieces =
            [|
                for struct (mass, mean, sd) in integral.Halves -> Component.normal mass mean sd
            |]

        member _.Tail(threshold, isUpper) =
            let u, side = link.Of threshold, (if isUpper then -1.0 else 1.0)
            let mutable piece = Piece()

            match integral.Walk(isUpper, u, infinity, &piece) with
            | struct (passed, 0.0) -> passed
            | struct (passed, mass) ->
                let struct (below, _) =
                    piece.At(side, side * (u - piece.Panel.Middle) / piece.Panel.HalfLength)

                passed + mass * System.Math.Clamp(below, 0.0, 1.0)

        member _.Cut(level, isUpper) =
            let side = if isUpper then -1.0 else 1.0
            let mutable found = Piece()
            let struct (passed, mass) = integral.Walk(isUpper, side * infinity, level, &found)

            let piece, share =
                found,
                (if mass > 0.0 then
                     min 1.0 ((level - passed) / mass)
                 else
                     0.0)

            let x =
                Root.increasing (-1.0, 1.0) (2.0 * share - 1.0) 2.0 (fun x ->
                    let struct (below, density) = piece.At(side, x)
                    struct (below - share, density))

            link.Back(piece.Panel.Middle + side * x * piece.Panel.HalfLength)
