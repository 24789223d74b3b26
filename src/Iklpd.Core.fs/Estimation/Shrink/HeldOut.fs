namespace Iklpd

open System

/// A prior that was tried, and how well it predicted rows that it had not seen.
type Candidate =
    {
        Name: string
        /// How far its held-out log-likelihood lies below that of the best candidate.
        Shortfall: float
        /// The standard error of the shortfall.
        StandardError: float
        IsChosen: bool
    }

    override this.ToString() : string =
        $"{this.Name}: %.1f{this.Shortfall} ± %.1f{this.StandardError} below the best"

/// A fitted prior, with how it was chosen.
type internal Choice =
    {
        Prior: Prior
        Name: string
        /// The priors that were compared, from simple to flexible. There are none if there was nothing to choose from.
        Candidates: Candidate[]
        Converged: bool
    }

module internal Choice =
    /// A prior that was compared with no other.
    let only (name: string) (prior: Prior) (converged: bool) : Choice =
        {
            Prior = prior
            Name = name
            Candidates = [||]
            Converged = converged
        }

/// Cross-validation of rows whose weights are frequencies.
module internal HeldOut =
    [<Literal>]
    let Folds = 5

    /// A simpler prior is not rejected for falling short of the best by less than this.
    let private rejectingShortfall = 2.0

    /// A shortfall below this for each row rejects no prior. It changes the squared error by about a part in a
    /// thousand, and rows that stand for others show false detail of this size.
    let private negligiblePerRow = 3e-4

    /// A weight above this is split by the normal approximation to the multinomial.
    let private mostDealt = 100.0

    /// The weight that each fold holds out of each row. A row of weight 3 is three rows, which may part.
    let split (random: Random) (weights: float[]) : float[][] =
        let folds = Array.init Folds (fun _ -> Array.zeroCreate<float> weights.Length)

        for i in 0 .. weights.Length - 1 do
            if weights[i] > mostDealt then
                let mean = weights[i] / float Folds

                let shares =
                    Vec.init Folds (fun _ -> max 1.0 (mean + sqrt mean * Seed.gaussian random))

                for f in 0 .. Folds - 1 do
                    folds[f][i] <- weights[i] * shares[f] / Array.sum shares
            else
                for dealt in 0 .. int (ceil weights[i]) - 1 do
                    let fold = folds[random.Next Folds]
                    fold[i] <- fold[i] + min 1.0 (weights[i] - float dealt)

        folds

    /// The weights that are left to fit on.
    let rest (weights: float[]) (fold: float[]) : float[] =
        Vec.init weights.Length (fun i ->
            if weights[i] - fold[i] > 1e-12 * weights[i] then
                weights[i] - fold[i]
            else
                0.0)

    /// The first folds, as many as hold a number of rows, less any fold that would hold no row or all of them.
    let upTo (rows: float) (random: Random) (weights: float[]) : float[][] =
        split random weights
        |> Array.truncate (int (ceil (min (float Folds) (rows * float Folds / Array.sum weights))))
        |> Array.filter (fun fold -> Vec.largest fold > 0.0 && Vec.largest (rest weights fold) > 0.0)

    /// A row that one candidate gives probability 0 counts against it by this much, and no more.
    [<Literal>]
    let WorstScore = -1e6

    /// A score that rounding has made NaN counts as the worst too.
    let private floored (score: float) : float =
        if score > WorstScore then score else WorstScore

    /// Σ weight·score. `scores` has each fold's log-density of each row.
    let total (folds: float[][]) (scores: float[][]) : float =
        Vec.sumOver folds.Length (fun f ->
            Vec.sumOver folds[f].Length (fun i ->
                if folds[f][i] > 0.0 then
                    folds[f][i] * floored (scores[f][i])
                else
                    0.0))

    /// The first of the fits that the best does not beat by so many standard errors, and the comparison of all.
    /// `scored` gives a fit's name and each fold's log-density of each row.
    let choose
        (rejectingErrors: float)
        (folds: float[][])
        (scored: 'Fit -> string * float[][])
        (fits: 'Fit list)
        : 'Fit * Candidate[] =
        let candidates = Array.ofList (List.map scored fits)
        let totals = candidates |> Array.map (snd >> total folds)

        let best, count =
            Array.IndexOf(totals, Vec.largest totals), Array.sumBy Array.sum folds

        let errorOf (c: int) : float =
            let mean = (totals[best] - totals[c]) / max 1e-300 count

            (snd candidates[best], snd candidates[c])
            ||> Array.map2 (Array.map2 (fun ofBest own -> pown (floored ofBest - floored own - mean) 2))
            |> total folds
            |> sqrt

        let comparison =
            candidates
            |> Array.mapi (fun c (name, _) ->
                {
                    Name = name
                    Shortfall = totals[best] - totals[c]
                    StandardError = errorOf c
                    IsChosen = false
                })

        let allowed = max rejectingShortfall (negligiblePerRow * count)

        let chosen =
            comparison
            |> Array.findIndex (fun own -> own.Shortfall <= max allowed (rejectingErrors * own.StandardError))

        fits[chosen],
        Array.updateAt
            chosen
            { comparison[chosen] with
                IsChosen = true
            }
            comparison

    /// Tries options in their order, until two in a row have done no better than an earlier one, or until the totals so
    /// far, latest first, say to stop. Two are tried side by side if the second would follow a first that gains
    /// nothing. `scores` gives each fold's log-density of each row.
    let whileImproving
        (context: FitContext)
        (folds: float[][], scores: 'Fit -> float[][])
        (goesOn: float list -> bool)
        (attempt: 'Option -> 'Fit)
        (options: seq<'Option>)
        : 'Fit list =
        let gain, all =
            max 0.5 (0.5 * negligiblePerRow * Array.sumBy Array.sum folds), Seq.cache options

        let add (idle: int, totals: float list) (fit: 'Fit) : int * float list =
            let score = total folds (scores fit)

            (if score > List.fold max -infinity totals + gain then
                 0
             else
                 idle + 1),
            score :: totals

        let rec from (idle: int, totals: float list) : 'Fit list =
            let count =
                if idle = 0 && goesOn (List.truncate 1 totals @ totals) then
                    2
                else
                    1

            match Array.choose (fun ahead -> Seq.tryItem (totals.Length + ahead) all) [| 0 .. count - 1 |] with
            | next when next.Length > 0 && idle < 2 && goesOn totals ->
                let fits = context.Init(next.Length, 1, Array.get next >> attempt)
                List.ofArray fits @ from (Array.fold add (idle, totals) fits)
            | _ -> []

        from (0, [])
