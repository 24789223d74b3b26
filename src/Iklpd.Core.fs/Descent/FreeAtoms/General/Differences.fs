/// The derivatives of D and of the second variation by finite differences, for a functional that is not on Reals.
module internal Iklpd.Differences

/// The search for a width divides by this, so many times at most.
let private narrowing = 4.0
let private mostNarrowings = 40

/// In widths: the longest step of the differences for ∇D and ∇²D, and the step of those for G, which is noisier.
let private longestStep = 0.05
let private gramStep = 0.01

let private shifted (domain: Domain) (point: float[]) (moves: (int * float) list) : float[] =
    (point, moves)
    ||> List.fold (fun moved (k, offset) -> Array.updateAt k (moved[k] + offset) moved)
    |> Domain.clamp domain

/// For a function with this relative rounding error: its gradient, the lower triangle of its Hessian, and along each
/// axis the width within which it changes by no more than is allowed.
let at
    (domain: Domain)
    (rounding: float)
    (rise: float[] -> float)
    (allowed: float)
    (widest: float[])
    (point: float[])
    : float[] * float[] * float[] =
    // The fourth root of the rounding error balances it with truncation in a second difference.
    let p, relativeStep = point.Length, min longestStep (sqrt (sqrt rounding))
    let after = shifted domain point >> rise

    // D may come back to the same height a long way off, as it does at every atom, so its local parabola must stay
    // within the allowance too.
    let rec narrow (k: int) (width: float) (left: int) : float =
        let ofParabola () =
            let stencil = Stencil.inside domain point k (relativeStep * width)

            0.5
            * width
            * width
            * stencil.Second(after [ k, stencil.Near ], after [ k, stencil.Far ])

        if
            left = 0
            || (max (abs (after [ k, width ])) (abs (after [ k, -width ])) <= allowed
                && not (abs (ofParabola ()) > allowed))
        then
            width
        else
            narrow k (width / narrowing) (left - 1)

    let widths = Vec.init p (fun k -> narrow k widest[k] mostNarrowings)

    let stencils =
        Array.init p (fun k -> Stencil.inside domain point k (relativeStep * widths[k]))

    let near, far =
        Array.unzip (Array.init p (fun k -> after [ k, stencils[k].Near ], after [ k, stencils[k].Far ]))

    let second (k: int) (l: int) =
        if k = l then
            stencils[k].Second(near[k], far[k])
        else
            (after [ k, stencils[k].Near; l, stencils[l].Near ] - near[k] - near[l])
            / (stencils[k].Near * stencils[l].Near)

    Vec.init p (fun k -> stencils[k].First(near[k], far[k])), Vec.lowerTriangle p second, widths

/// Tangent.Gram. A derivative is a combination of the second variation at an atom and at two points beside it.
let gram (domain: Domain) (functional: Functional) (measure: Measure) (at: Derivatives[]) : float[] =
    let others = ResizeArray<float[]>()

    let placeOf (point: float[]) : int =
        others.Add point
        at.Length + others.Count - 1

    let derivative (j: int) (k: int) : (int * float) list =
        let point = at[j].Point
        let stencil = Stencil.inside domain point k (gramStep * at[j].Widths[k])
        let near, far = stencil.First(1.0, 0.0), stencil.First(0.0, 1.0)

        [
            if Array.contains k at[j].FreeAxes then
                j, -near - far
                placeOf (shifted domain point [ k, stencil.Near ]), near
                placeOf (shifted domain point [ k, stencil.Far ]), far
        ]

    let variables =
        Array.init at.Length (fun j -> Array.append [| [ j, 1.0 ] |] (Array.init domain.Dimension (derivative j)))
        |> Array.concat

    let matrix, order =
        SecondVariation.at functional measure (others.ToArray()), at.Length + others.Count

    Vec.lowerTriangle variables.Length (fun u v ->
        variables[u]
        |> List.sumBy (fun (j, a) ->
            variables[v]
            |> List.sumBy (fun (k, b) -> a * b * matrix[max j k * order + min j k])))
