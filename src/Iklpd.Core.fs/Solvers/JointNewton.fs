/// One damped Newton step on weights and positions together, for L + Σ w, whose minimum has Σ w = 1.
/// Atom j's variables are its weight and s = w·(its move in the chart). In them the Hessian is the Gram matrix of
/// the ratios and their gradients, less ∇²D/w on each atom's own block.
module internal Iklpd.JointNewton

open Iklpd.Kernels

type private Model =
    {
        /// Variables per atom.
        Width: int
        Hessian: float[]
        /// The negative gradient.
        Downhill: float[]
        /// The curvature that EM assumes. Damping by it is safe in any units.
        Metric: float[]
        Free: int[]
    }

let private downhill (slopes: Slope[]) : float[] =
    slopes
    |> Array.collect (fun slope -> Array.append [| slope.Height - 1.0 |] slope.Gradient)

let private model (job: Job) (negligible: float) (mixed: IMixedRows) (slopes: Slope[]) (weights: float[]) : Model =
    let p = job.Axes.Length
    let width, order = p + 1, slopes.Length * (p + 1)
    // It only steers damped steps, and what is left out enters it squared.
    let hessian =
        mixed.Sum(GramSum(Array.concat (Array.map _.Point slopes), p, true, negligible))

    let mass (j: int) = max 1e-150 weights[j]

    for j in 0 .. slopes.Length - 1 do
        // Where D is not concave, this atom alone is damped until it is. The search will split it.
        let slope, first = slopes[j], j * width + 1
        let _, ridge = Slope.concave slope slope.Hessian 0.0

        for k in 0 .. p - 1 do
            for l in 0..k do
                let bend =
                    slope.Hessian[k * p + l] - (if k = l then ridge * slope.Metric[k] else 0.0)

                hessian[(first + k) * order + first + l] <- hessian[(first + k) * order + first + l] - bend / mass j

    {
        Width = width
        Hessian = hessian
        Downhill = downhill slopes
        Metric =
            Vec.init order (fun v ->
                (if v % width = 0 then
                     1.0
                 else
                     slopes[v / width].Metric[v % width - 1])
                / mass (v / width))
        Free =
            Vec.indicesWhere order (fun v ->
                v % width = 0
                || System.Array.IndexOf(slopes[v / width].Free, v % width - 1) >= 0)
    }

/// The minimiser of the damped model. Atoms whose weight would turn negative are removed, and the rest solved again.
let private solve (model: Model) (weights: float[]) (damping: float) : float[] option =
    let order, width = model.Downhill.Length, model.Width

    let rec without (removed: bool[]) (left: int) : float[] option =
        let free = model.Free |> Array.filter (fun v -> not removed[v / width])

        let forced =
            Vec.init order (fun v ->
                if v % width = 0 && removed[v / width] then
                    -weights[v / width]
                else
                    0.0)

        let right =
            Vec.addScaled model.Downhill -1.0 (Vectors.SymmetricProduct(model.Hessian, forced))

        let ridge = Vec.scale damping (Vec.pick free model.Metric)

        match Cholesky.TryFactor(model.Hessian, order, free, Array.create free.Length 1.0, ridge) with
        | null -> None
        | factor ->
            let step =
                Vec.addScaled forced 1.0 (factor.Solve(Vec.pick free right) |> Vec.spread order 0.0 free)

            let fall (j: int) =
                if removed[j] then 0.0 else -step[j * width] / weights[j]

            match Vec.maxOver weights.Length fall with
            | worst when worst < 1.0 -> Some step
            | worst when left > 0 && worst < infinity ->
                without (removed |> Array.mapi (fun j gone -> gone || fall j >= max 1.0 (0.5 * worst))) (left - 1)
            | _ -> None

    without (Array.create weights.Length false) 6

let private apply (job: Job) (width: int) (step: float[]) (mixture: Mixture) : Mixture =
    let weights =
        Vec.init mixture.Count (fun j -> max 0.0 (mixture.Weights[j] + step[j * width]))

    let moved (j: int) (point: float[]) =
        let mass = max weights[j] (0.3 * mixture.Weights[j])
        Mixture.stride job point (fun k -> step[j * width + 1 + k] / mass)

    Mixture.create job (Array.mapi moved mixture.Points) (Vec.logs weights)

/// A better mixture and the damping for the next step, or None if no damping gives one.
let step (job: Job) (damping: float) (slopes: Slope[]) (mixture: Mixture) : (Mixture * float) option =
    let model = model job 1e-6 mixture.Mixed slopes mixture.Weights

    let rec attempt (damping: float) : (Mixture * float) option =
        let retry () =
            if damping > 1e3 || job.IsCancelled then
                None
            else
                attempt (max 1e-12 (5.0 * damping))

        match solve model mixture.Weights damping with
        | None -> retry ()
        | Some step ->
            let predicted =
                Vec.dot model.Downhill step
                - 0.5 * Vec.dot step (Vectors.SymmetricProduct(model.Hessian, step))

            let next =
                if predicted > 0.0 then
                    apply job model.Width step mixture
                else
                    mixture

            let gained = mixture.Loss - next.Loss + mixture.Noise

            if not (predicted > 0.0 && gained >= 0.01 * predicted) then
                retry ()
            elif gained > 0.7 * predicted then
                Some(next, max 1e-14 (0.1 * damping))
            elif gained > 0.3 * predicted then
                Some(next, 0.5 * damping)
            else
                Some(next, 2.0 * damping)

    attempt damping

/// The inverse of the lightly damped Hessian of some atoms alone, if it can be had. Its Gram part comes from a sample
/// of about so many rows.
let inverseFor
    (job: Job)
    (least: float)
    (rows: int)
    (mixed: IMixedRows)
    (points: float[][])
    (weights: float[])
    : (float[] -> float[]) option =
    let slopes = Slope.measureBent job mixed points

    let sample = mixed.Thinned(Array.concat points, Array.map _.Square slopes, rows)

    let model = model job 3e-4 sample slopes weights
    let order, free = model.Downhill.Length, model.Free

    // An atom far from D = 1 is being born or dying, and its weight should change in proportion to itself.
    let ridge (damping: float) (v: int) =
        model.Metric[v]
        * (damping
           + (if v % model.Width = 0 then
                  0.5 * min 1.0 (abs model.Downhill[v])
              else
                  0.0))

    [ least; 100.0 * least; 1e4 * least ]
    |> List.tryPick (fun damping ->
        Cholesky.TryFactor(model.Hessian, order, free, Array.create free.Length 1.0, Array.map (ridge damping) free)
        |> Option.ofObj)
    |> Option.map (fun factor -> Vec.pick free >> factor.Solve >> Vec.spread order 0.0 free)
