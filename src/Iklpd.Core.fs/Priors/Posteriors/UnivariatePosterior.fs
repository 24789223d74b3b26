/// One row against a prior for one parameter.
module internal Iklpd.UnivariatePosterior

/// A component explains a row if the row's likelihood is high anywhere within this many of its sds.
let private componentReach = 4.0

/// A posterior, with the log of the row's marginal density less its best log-density.
type Update = MixedMarginal * float

/// Adds the point masses to the posterior under the components, whose log-mass is given. None if the row has
/// probability 0.
let private withPoints
    (prior: UnivariatePrior)
    (row: ScalarRow)
    (ofComponents: float)
    (part: unit -> IContinuous)
    : Update option =
    let logs =
        Vec.init prior.Points.Length (fun j -> log prior.Points[j].Mass + row.LogAt prior.Points[j].Centre)

    match Array.fold Vec.logAdd ofComponents logs with
    | logMarginal when logMarginal > -infinity ->
        let points =
            prior.Points
            |> Array.mapi (fun j point ->
                { point with
                    Mass = exp (logs[j] - logMarginal)
                })

        let mass = exp (ofComponents - logMarginal)

        Some(
            MixedMarginal(Array.sortBy _.Centre points, mass, (if mass > 0.0 then Some(part ()) else None)),
            logMarginal
        )
    | _ -> None

let private byQuadrature
    (prior: UnivariatePrior)
    (row: ScalarRow)
    (moments: struct (float * float) option)
    : Update option =
    let parts = UnivariatePrior.continuous prior
    let density = Component.density parts

    let integrand () =
        Quadrature.integrand prior.Link density row

    let panels =
        if parts.Length = 0 then
            [||]
        else
            Quadrature.panels prior.Link parts row (integrand ())

    let table = Tabulated(prior.Link, panels, integrand, moments)
    withPoints prior row table.LogMass (fun () -> table)

/// A row's posterior under a prior with no trend. None if the prior gives the row probability 0.
let given (prior: UnivariatePrior) (row: ScalarRow) : Update option =
    let isConjugate =
        row.Log.IsNone
        && prior.Link.IsIdentity
        && not (prior.Bulk |> Array.exists _.IsUniform)

    if isConjugate && prior.Bulk.Length + prior.Tail.Length > 0 then
        let parts = Component.inLanes prior.Bulk prior.Tail
        withPoints prior row (parts.Condition(row.Estimate, row.Error)) (fun () -> NormalMixture parts)
    else
        byQuadrature prior row None

/// The prior itself, for a row that says nothing.
let unchanged (prior: UnivariatePrior) : MixedMarginal =
    match UnivariatePrior.asNormals prior with
    | Some parts -> MixedMarginal.OfComponents parts
    | None ->
        let struct (centre, width) =
            Component.moments (if prior.Bulk.Length > 0 then prior.Bulk else prior.Tail)

        let estimate = prior.Link.Back centre

        let flat =
            {
                Estimate = estimate
                Error = estimate - prior.Link.Back(centre - min width 0.5)
                Size = nan
                Log = Some(fun _ -> 0.0)
            }

        fst (byQuadrature prior flat (UnivariatePrior.momentsOnLog prior)).Value

/// Whether the row's likelihood is within `depth` of its best somewhere on the prior, its tail aside.
let explains (depth: float) (prior: UnivariatePrior) (row: ScalarRow) : bool =
    let struct (estimate, _) = prior.Link.Place row

    prior.Bulk
    |> Array.exists (fun part ->
        let reach = part.Width * (if part.IsUniform then 1.0 else componentReach)
        let nearest = max (part.Centre - reach) (min (part.Centre + reach) estimate)
        nearest = estimate || row.LogAt(prior.Link.Back nearest) > -depth)
    || prior.Points |> Array.exists (fun point -> row.LogAt point.Centre > -depth)

/// Independent coordinates together.
let product (marginals: MixedMarginal[]) : IJoint =
    Product(marginals |> Array.map (fun own -> own :> IMarginal), Convolution.contrast marginals)
