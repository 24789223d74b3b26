namespace Iklpd

/// A prior for one parameter with no trend, ready to meet rows.
[<Sealed>]
type internal UnivariateUpdate(prior: UnivariatePrior) =
    /// A component explains a row if the row's likelihood is high anywhere within this many of its sds.
    static let componentReach = 4.0

    let integrator = Integrator(prior.Link, UnivariatePrior.continuous prior)

    let points =
        if prior.Points.Length > 1 then
            Array.sortBy _.Centre prior.Points
        else
            prior.Points

    let update (row: ScalarRow) (moments: struct (float * float) voption) : struct (MixedMarginal * float) voption =
        let struct (ofComponents, continuous) = integrator.Given(row, moments)

        let logs =
            Vec.init points.Length (fun j -> log points[j].Mass + row.LogAt points[j].Centre)

        match Array.fold Vec.logAdd ofComponents logs with
        | logMarginal when logMarginal > -infinity ->
            let own, mass = Array.zeroCreate points.Length, exp (ofComponents - logMarginal)

            for j in 0 .. points.Length - 1 do
                own[j] <- Component.point (exp (logs[j] - logMarginal)) points[j].Centre

            ValueSome(struct (MixedMarginal(own, mass, (if mass > 0.0 then Some continuous else None)), logMarginal))
        | _ -> ValueNone

    /// A row's posterior, with the log of its marginal density less its best log-density. None if the prior gives it
    /// probability 0.
    member _.Given(row: ScalarRow) : struct (MixedMarginal * float) voption = update row ValueNone

    /// The prior itself, for a row that says nothing.
    member _.Unchanged: MixedMarginal =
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
                    Log = Some(Kernels.RowLog(fun _ _ -> ()))
                }

            let struct (marginal, _) = (update flat (UnivariatePrior.momentsOnLog prior)).Value
            marginal

    /// Whether the row's likelihood is within `depth` of its best somewhere on the prior, its tail aside.
    member _.Explains(depth: float, row: ScalarRow) : bool =
        let struct (estimate, _) = prior.Link.Place row

        let nearest (part: Component) =
            let reach = part.Width * (if part.IsUniform then 1.0 else componentReach)
            max (part.Centre - reach) (min (part.Centre + reach) estimate)

        prior.Bulk |> Array.exists (fun part -> nearest part = estimate)
        || prior.Bulk
           |> Array.exists (fun part -> row.LogAt(prior.Link.Back(nearest part)) > -depth)
        || points |> Array.exists (fun point -> row.LogAt point.Centre > -depth)

module internal UnivariatePosterior =
    /// The priors of typical rows. A service that scores one row at a time has each tabulated once.
    let private prepared =
        System.Runtime.CompilerServices.ConditionalWeakTable<UnivariatePrior, UnivariateUpdate>()

    let typical (prior: UnivariatePrior) : UnivariateUpdate =
        prepared.GetValue(prior, fun own -> UnivariateUpdate(UnivariatePrior.typical own))

    /// The prior of each row, from its number and its size.
    let bind (covariates: (string * Covariate) list) (prior: UnivariatePrior) : int -> float -> UnivariateUpdate =
        if prior.Trend.Effects.Length = 0 then
            let same = typical prior
            fun _ _ -> same
        else
            let priorOf = UnivariatePrior.bind covariates prior
            fun row size -> UnivariateUpdate(priorOf row size)

    /// Independent coordinates together.
    let product (marginals: MixedMarginal[]) : IJoint =
        Product(unbox<IMarginal[]> marginals, Convolution.contrast marginals)
