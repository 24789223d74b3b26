/// The exact nulls that a joint prior misses. A fit takes them for small effects, in a Gaussian of their own or in part
/// of a wider one.
module internal Iklpd.DropoutFit

/// The odds of a dropout that are equally likely before the rows are seen.
let private oddsTried = [| 0.0; 0.0625; 0.125; 0.25; 0.5; 1.0; 2.0; 4.0 |]

/// The prior was fitted without dropouts, and has absorbed most of them. The odds that the rows still show are
/// multiplied by this. More would cost right calls where there are no dropouts.
let private absorbed = 4.0

/// Lower odds than this count as 0. Chance gives as much to tables with no dropouts.
let private leastOdds = 0.33

/// The log Bayes factor at which a Gaussian is as likely to be null in a coordinate as not. It was fitted to the same
/// rows, and gains about this much from their noise.
let private evenEvidence = 3.0

/// A Gaussian is seldom idle in a coordinate if its effects there are larger than this, in typical errors, however few
/// rows it has.
let private idleSize = 1.2

/// A table has exact nulls if this share of its prior is null in a coordinate, or this share of the rest seems idle.
let private manyNull, mostlyIdle = 0.4, 0.8

let private chancesOfIdle
    (value: float, prior: JointPrior)
    (rows: (float * Kernels.Dropouts)[])
    (k: int)
    (cells: ScalarRow[])
    : float[] =
    let link, parts = prior.Links[k], JointPrior.parts prior
    let evidence = Array.zeroCreate (Kernels.Lanes.RoundUp parts.Length)

    for weight, row in rows do
        row.AddEvidence(k, weight, evidence)

    let errors =
        cells
        |> Array.map (fun cell -> let struct (_, error) = link.Place cell in error)

    let unit =
        if cells.Length > 0 then
            idleSize * Vec.typical errors
        else
            infinity

    parts
    |> Array.mapi (fun j (_, part) ->
        let size = Special.hypot (part.Mean[k] - link.Of value) (Gaussian.sd part k) / unit
        exp (-0.5 * size * size) / (1.0 + exp (evidence[j] - evenEvidence)))

/// A coordinate's chances, with odds that fall unless the table shows exact nulls: as dropouts, as null rows, or in
/// most of the coordinate. A cluster that merely lies near the null then keeps its signs.
let private pooled (prior: JointPrior) (hasDropouts: bool) (k: int) (chances: float[]) : float[] =
    let masses =
        [|
            for mass, part in JointPrior.parts prior -> if Gaussian.isFixed part k then 0.0 else mass
        |]

    let share = Vec.dot masses chances / max 1e-300 (Array.sum masses)

    let factor =
        if hasDropouts then
            1.0
        else
            min 1.0 (pown (max ((1.0 - Array.sum masses) / manyNull) (share / mostlyIdle)) 4)

    chances |> Array.map (fun own -> factor * own / (1.0 - own + factor * own))

/// The log-likelihood of some odds, from each cell of a row given its others.
let private logLikelihood (prior: JointPrior) (rows: (float * Kernels.Dropouts)[]) (odds: float) : float =
    let none = Array.zeroCreate (Kernels.Lanes.RoundUp (JointPrior.parts prior).Length)

    rows
    |> Array.sumBy (fun (weight, row) ->
        weight
        * Vec.logProduct prior.Links.Length (fun k ->
            let struct (_, lost, gained) = row.Of(k, odds, none) in 1.0 - lost + gained))

/// The odds of a dropout, and for each coordinate each Gaussian's chance of being idle. It takes the null and the
/// prior, each coordinate's observed cells, and the weighted rows.
let fit
    (context: FitContext)
    (value: float, prior: JointPrior)
    (columns: ScalarRow[][])
    (rows: (float * Kernels.Dropouts)[])
    : float * float[][] =
    let logs =
        context.Init(oddsTried.Length, 1, Array.get oddsTried >> logLikelihood prior rows)

    let odds = absorbed * Vec.dot oddsTried (Vec.softmax logs)
    let hasDropouts = odds > leastOdds

    (if hasDropouts then odds else 0.0),
    columns
    |> Array.mapi (fun k -> chancesOfIdle (value, prior) rows k >> pooled prior hasDropouts k)
