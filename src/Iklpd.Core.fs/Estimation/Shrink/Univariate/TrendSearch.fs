namespace Iklpd

open System

/// Coefficients that enter a trend together. They have a normal prior whose variance is estimated, so that the effects
/// of small categories and of fine bends are shrunk as well.
type internal Block =
    {
        Aspect: Aspect
        /// None for an intercept, whose variance is fixed.
        Term: TrendTerm option
        Coefficients: int[]
        Variance: float
        /// The log Bayes factor that it needs.
        Needed: float
    }

/// The blocks of a trend, at the mode of their coefficients.
type internal TrendState =
    {
        Blocks: Block list
        Coefficients: float[]
        /// Each row's derivatives there, by its three aspects.
        Scores: float[]
        /// The Cholesky factor of the posterior precision of the blocks' coefficients, in their order.
        Factor: float[]
        /// Laplace's approximation to the log-likelihood with the coefficients integrated out.
        Evidence: float
        /// The log-likelihood at the mode, less the evidence: what the coefficients cost.
        Cost: float
    }

/// Stepwise selection of a trend's blocks by their evidence.
module internal TrendSearch =
    /// The log Bayes factor that a block needs. A covariate was asked for; the rows' sizes are tried unasked, and pure
    /// noise passes their bar in about one table in 300.
    let private neededOfCovariate = 3.0
    let private neededOfSize = 4.5

    /// With fewer rows, a test would miss effects that matter. The lines or categories of up to so many covariates then
    /// enter untested. More would follow the noise together, and each needs a Bayes factor of half their number.
    let private leastRowsToTest, mostUntested = 300.0, 2

    /// A block is fitted only if its score promises this share of the needed log Bayes factor.
    let private promisingShare = 0.3

    /// A block with a coefficient whose χ² is above this is never dropped.
    let private plainlyNeeded = 50.0

    /// Fewer rows say too little for a trend to bend, or for a scale or a null's share to have one.
    let private leastRowsToBend, leastRowsForShape = 50.0, 100.0

    /// The widest prior of a coefficient, by aspect: in spreads, in log scale and in log odds.
    let private widest (aspect: Aspect) : float =
        if aspect = Aspect.NullOdds then 16.0 else 4.0

    /// Newton's method stops at this gain of the log-likelihood.
    let private leastGain = 0.02
    let private mostSteps = 60

    /// The places of the blocks' coefficients.
    let chosenOf (blocks: Block list) : int[] =
        blocks |> List.map _.Coefficients |> Array.concat

    let private precisionsOf (blocks: Block list) : float[] =
        blocks
        |> List.map (fun block -> Array.create block.Coefficients.Length (1.0 / block.Variance))
        |> Array.concat

    let private factorOf (precisions: float[]) (information: float[]) : float[] =
        let p = precisions.Length

        Vec.lowerTriangle p (fun a b -> information[a * p + b] + (if a = b then precisions[a] else 0.0))
        |> Triangular.factor p (Vec.smallest precisions)

    /// MacKay's update: the coefficients' sum of squares over the number of them that the rows determine.
    let private revised (blocks: Block list) (factor: float[]) (coefficients: float[]) : Block list =
        let p = (chosenOf blocks).Length

        let revise (first: int) (block: Block) =
            let size, own = block.Coefficients.Length, Vec.pick block.Coefficients coefficients

            let unknown =
                Vec.sumOver size (fun c -> Triangular.inverseForm factor (Vec.axis p (first + c)))

            let estimate = Vec.dot own own / max 1e-3 (float size - unknown / block.Variance)

            let variance =
                Math.Clamp(estimate, min (widest block.Aspect) (0.1 * block.Variance), widest block.Aspect)

            (if block.Term.IsNone then
                 block
             else
                 { block with Variance = variance }),
            first + size

        fst (List.mapFold revise 0 blocks)

    /// Newton's method with the outer product of the scores for a Hessian.
    let fit (model: TrendModel) (start: Block list) (from: float[]) : TrendState =
        let chosen = chosenOf start

        let rec climb
            (steps: int)
            (blocks: Block list)
            (coefficients: float[])
            (value: float, scores: float[])
            : TrendState =
            let precisions = precisionsOf blocks

            let penalty (at: float[]) =
                0.5 * Vec.sumOver chosen.Length (fun c -> precisions[c] * pown at[chosen[c]] 2)

            let gradient, information = model.Information(scores, chosen)
            let factor = factorOf precisions information

            let uphill =
                Vec.init chosen.Length (fun c -> gradient[c] - precisions[c] * coefficients[chosen[c]])

            let step = Triangular.solve factor uphill

            let attempt (share: float) : (float[] * (float * float[])) option =
                let next =
                    Vec.addScaled coefficients share (Vec.scatter model.Count 0.0 chosen step)

                let there = model.At next

                if fst there - penalty next > value - penalty coefficients + 0.1 * leastGain then
                    Some(next, there)
                else
                    None

            let isWorthIt = steps < mostSteps && 0.5 * Vec.dot step uphill > leastGain

            match
                (if isWorthIt then
                     List.tryPick attempt [ 1.0; 0.4; 0.1; 0.02 ]
                 else
                     None)
            with
            | Some(next, there) -> climb (steps + 1) (revised blocks factor next) next there
            | None ->
                let cost =
                    penalty coefficients + Triangular.logDeterminant chosen.Length factor
                    - 0.5 * Array.sum (Vec.logs precisions)

                {
                    Blocks = blocks
                    Coefficients = coefficients
                    Scores = scores
                    Factor = factor
                    Evidence = value - cost
                    Cost = cost
                }

        climb 0 start from (model.At from)

    /// A block at the variance that its score favours, and the gain of evidence that a quadratic model gives it there.
    /// The gradient and the information are by the state's coefficients and then others, of which the block's start at
    /// `first`.
    let private promise
        (gradient: float[], information: float[])
        (state: TrendState)
        (first: int)
        (block: Block)
        : Block * float =
        let active, size, p =
            (chosenOf state.Blocks).Length, block.Coefficients.Length, gradient.Length
        // What the coefficients that are in already could explain as well is taken out.
        let shared =
            Array.init size (fun b -> Triangular.forward state.Factor (Array.sub information ((first + b) * p) active))

        let own =
            Vec.lowerTriangle size (fun a b -> information[(first + a) * p + first + b] - Vec.dot shared[a] shared[b])

        let gainAt (variance: float) : float =
            let factor = factorOf (Array.create size (1.0 / variance)) own

            0.5
            * (Triangular.inverseForm factor (Array.sub gradient first size)
               - float size * log variance)
            - Triangular.logDeterminant size factor

        List.init 12 (fun j -> widest block.Aspect * 0.25 ** float j)
        |> List.map (fun variance -> { block with Variance = variance }, gainAt variance)
        |> List.maxBy snd

    let private blockOf
        (design: TrendDesign)
        (aspect: Aspect)
        (term: TrendTerm option)
        (first: int, count: int)
        : Block =
        {
            Aspect = aspect
            Term = term
            Coefficients = Array.init count ((+) (int aspect * design.Width + first))
            Variance = widest aspect
            Needed = 0.0
        }

    let intercepts (design: TrendDesign) (aspects: Aspect list) : Block list =
        aspects |> List.map (fun aspect -> blockOf design aspect None (0, 1))

    /// The blocks that may enter.
    let candidates (design: TrendDesign) (aspects: Aspect list) (rows: float) : Block list =
        let covariates = design.Terms |> Array.filter _.Covariate.IsSome |> Array.length

        [
            for aspect in aspects do
                for term in design.Terms do
                    for first, count in term.Groups do
                        let isLine = aspect = Aspect.Centre && first = 0

                        if
                            isLine
                            || rows
                               >= (if aspect = Aspect.Centre then
                                       leastRowsToBend
                                   else
                                       leastRowsForShape)
                        then
                            { blockOf design aspect (Some term) (term.First + first, count) with
                                Needed =
                                    if term.Covariate.IsNone then
                                        neededOfSize
                                    elif not isLine || rows >= leastRowsToTest then
                                        neededOfCovariate
                                    elif covariates <= mostUntested then
                                        -infinity
                                    else
                                        min neededOfCovariate (log (0.5 * float covariates))
                            }
        ]

    /// Adds blocks for as long as one gains enough evidence. Each aspect's most promising is fitted, since a change of
    /// one aspect looks much like that of another at first.
    let rec grow (model: TrendModel) (offered: Block list) (state: TrendState) : TrendState =
        let isNew (block: Block) =
            state.Blocks
            |> List.forall (fun old -> old.Coefficients[0] <> block.Coefficients[0])

        let tryAdding (block: Block, _: float) =
            match fit model (state.Blocks @ [ block ]) state.Coefficients with
            | next when next.Evidence > state.Evidence + block.Needed -> Some next
            | _ -> None

        let fresh = List.filter isNew offered

        let slopes = model.Information(state.Scores, chosenOf (state.Blocks @ fresh))

        fresh
        |> List.mapFold
            (fun first block -> promise slopes state first block, first + block.Coefficients.Length)
            (chosenOf state.Blocks).Length
        |> fst
        |> List.filter (fun (block, gain) -> gain > promisingShare * block.Needed)
        |> List.groupBy (fun (block, _) -> block.Aspect)
        |> List.choose (snd >> List.sortByDescending snd >> List.truncate 2 >> List.tryPick tryAdding)
        |> function
            | [] -> state
            | better -> grow model offered (List.maxBy _.Evidence better)

    /// Drops a block for as long as there is one that no longer gains enough evidence beside the others.
    let rec prune (model: TrendModel) (state: TrendState) : TrendState =
        let without (block: Block) : TrendState option =
            let cleared = Array.copy state.Coefficients
            block.Coefficients |> Array.iter (fun c -> cleared[c] <- 0.0)

            let rest =
                fit
                    model
                    (state.Blocks
                     |> List.filter (fun other -> other.Coefficients[0] <> block.Coefficients[0]))
                    cleared

            if rest.Evidence + block.Needed > state.Evidence then
                Some rest
            else
                None

        // Wald's statistic spares the fit without a block that is plainly needed.
        let isDoubtful (block: Block) : bool =
            let chosen = chosenOf state.Blocks

            block.Coefficients
            |> Array.forall (fun c ->
                let variance =
                    Triangular.inverseForm state.Factor (chosen |> Array.map (fun own -> if own = c then 1.0 else 0.0))

                pown state.Coefficients[c] 2 < plainlyNeeded * variance)

        state.Blocks
        |> List.filter (fun block -> block.Term.IsSome && isDoubtful block)
        |> List.tryPick without
        |> Option.map (prune model)
        |> Option.defaultValue state
