/// Estimates sup D by Newton ascents from many starts, for one or two parameters, where Hessians are cheap.
module internal Iklpd.NewtonSearch

/// Starts of each kind: at least so many in an early search, and in an exhaustive one on a line and in a plane.
/// Each costs some passes over all rows; too few miss a peak, and cost a round.
let private fewStarts = 32
let private startsOnLine = 100
let private startsInPlane = 1000

/// Of starts within this squared distance in widths, only the highest sets out.
let private startsApart = 0.5

/// Peaks that only guide the next round need few digits, and those within a third of a width make one atom.
let private accuracy (problem: Problem) : NewtonAscent.Accuracy =
    {
        Relative = 1e-4
        Absolute = 1e-4 * problem.Tolerance
        Apart = 0.1
    }

/// The peaks that the starts lead to, by climbing log D on exact sums.
let climb
    (problem: NpmleProblem)
    (accuracy: NewtonAscent.Accuracy)
    (mixture: Mixture)
    (starts: float[][])
    : Derivatives[] =
    starts
    |> NewtonAscent.toPeaks problem accuracy (fun points ->
        problem.Derivatives(mixture.Cache, points) |> Array.map Derivatives.ofLog)
    |> Array.map (fun peak -> { peak with Value = exp peak.Value })

let run (problem: NpmleProblem) (breadth: Breadth) (findings: Findings) (mixture: Mixture) : Search =
    let count =
        if breadth <> Exhaustive then
            max fewStarts (mixture.Count / 2)
        elif problem.Dimension = 1 then
            startsOnLine
        else
            max startsInPlane mixture.Count

    let starts =
        Array.append
            (Starts.underFitted problem mixture count 0.0)
            (Starts.scattered problem mixture count findings.Count)

    // A cheap step brings the starts near the ridges of D, where many of them meet.
    fst (problem.FirstDerivatives(mixture.Cache, starts, 0.0))
    |> Neighbours.localMaxima problem startsApart [||] id
    |> Array.map problem.SafeStep
    |> Array.append mixture.Points
    |> climb problem (accuracy problem) mixture
    |> Search.estimate problem 0.0 1.0
