/// Mixes priors into the one form that can hold them all.
module internal Iklpd.PriorMixture

/// A product becomes a Gaussian for each choice of one component in every coordinate, and may have this many.
let private mostGaussians = 10_000.0

let private cannotMix (why: string) : 'T = Require.reject "parts" why

let private mixedScales () : 'T =
    cannotMix "Continuous parts must share one scale: that of θ, of its logarithm or of its logit."

let private ofMargins (parts: (float * UnivariatePrior)[]) : UnivariatePrior =
    let links =
        parts
        |> Array.filter (fun (_, margin) -> (UnivariatePrior.continuous margin).Length > 0)
        |> Array.map (fun (_, margin) -> margin.Link)
        |> Array.distinct

    if links.Length > 1 then
        mixedScales ()

    let gather (pick: UnivariatePrior -> Component[]) =
        parts
        |> Array.collect (fun (mass, margin) -> Component.scaled mass (pick margin))

    {
        Link = defaultArg (Array.tryHead links) Link.identity
        Points = gather _.Points
        Bulk = gather _.Bulk
        Tail = gather _.Tail
        Trend = Trend.none
    }

let private expanded (margins: UnivariatePrior[]) : JointPrior =
    let choices =
        Array.map (UnivariatePrior.typical >> UnivariatePrior.asNormals) margins

    if Array.contains None choices then
        cannotMix "In several dimensions, only points, normals and Gaussians can be mixed."

    if (choices |> Array.fold (fun count own -> count * float own.Value.Length) 1.0) > mostGaussians then
        cannotMix $"A product of independent priors would become more than {mostGaussians} Gaussians."

    let gaussianOf (chosen: Component[]) =
        chosen |> Array.fold (fun mass part -> mass * part.Mass) 1.0,
        { Gaussian.point (chosen |> Array.map _.Centre) with
            Residual = chosen |> Array.map _.Width
        }

    ([| [||] |], choices)
    ||> Array.fold (fun sofar own ->
        [|
            for chosen, part in Array.allPairs sofar own.Value -> Array.append chosen [| part |]
        |])
    |> Array.map gaussianOf
    |> JointPrior.ofGaussians

let asJoint (prior: Prior) : JointPrior =
    match prior.Form with
    | PriorForm.Atoms measure -> JointPrior.ofAtoms measure
    | PriorForm.Product margins -> expanded margins
    | PriorForm.Joint joint -> joint

/// Whether two priors are mixtures of Gaussians on the same scales with no trends, and so can always be mixed.
let areAlike (first: Prior) (second: Prior) : bool =
    match first.Form, second.Form with
    | PriorForm.Joint one, PriorForm.Joint other -> one.Links = other.Links && not (first.HasTrend || second.HasTrend)
    | _ -> false

let create (parts: (float * Prior)[]) : Prior =
    parts |> Array.iter (fst >> Require.nonNegative (nameof parts))
    let total = Array.sumBy fst parts

    let used =
        [|
            for mass, prior in parts do
                if mass > 0.0 then
                    mass / total, prior
        |]

    let each (convert: Prior -> 'Form) =
        [| for mass, prior in used -> mass, convert prior |]

    match parts |> Array.map (fun (_, prior) -> prior.Dimension) |> Array.distinct with
    | _ when used.Length = 0 -> cannotMix "There must be a part with a positive weight."
    | dimensions when dimensions.Length > 1 ->
        cannotMix $"They must have one dimension, but have {dimensions[0]} and {dimensions[1]}."
    | _ when used.Length = 1 -> snd used[0]
    | _ when used |> Array.exists (fun (_, prior) -> prior.HasTrend) ->
        cannotMix "A prior that depends on its rows cannot be mixed."
    | _ when used |> Array.forall (fun (_, prior) -> prior.Atoms.IsSome) ->
        let measures = each _.Atoms.Value

        Measure.create
            (measures |> Array.collect (fun (_, measure) -> measure.Support.Points))
            (measures |> Array.collect (fun (mass, measure) -> Vec.scale mass measure.Masses))
        |> PriorForm.Atoms
        |> Prior
    | [| 1 |] -> Prior(PriorForm.Product [| ofMargins (each (fun prior -> UnivariatePrior.typical (prior.Margin 0))) |])
    | _ ->
        let joints = each asJoint

        let wide =
            joints
            |> Array.filter (snd >> JointPrior.parts >> Array.forall (snd >> Gaussian.isPoint) >> not)

        match wide |> Array.map (fun (_, joint) -> joint.Links) |> Array.distinct with
        | [||] -> Prior(PriorForm.Joint(JointPrior.mix joints))
        | [| links |] ->
            Prior(
                PriorForm.Joint
                    { JointPrior.mix joints with
                        Links = links
                    }
            )
        | _ -> mixedScales ()
