module internal Iklpd.Stirling

open System

let private smallCountLogs: float[] =
    Vec.init 32 (fun x -> Vec.sumOver x (fun k -> log (float x / float (k + 1))) - float x)

/// log(x^x e^−x / x!) for x ≥ 0: the largest Poisson log-likelihood of a count x. It is taken by
/// Stirling's series where its terms would cancel.
let rec poissonMaxLog (x: float) : float =
    if x >= float smallCountLogs.Length then
        let s = 1.0 / (x * x)

        -0.5 * log (2.0 * Math.PI * x)
        - (1.0 / 12.0 - s * (1.0 / 360.0 - s * (1.0 / 1260.0 - s / 1680.0))) / x
    elif x = floor x then
        smallCountLogs[int x]
    else
        let far, inverse = x + 32.0, 1.0 / (x + 32.0)

        poissonMaxLog far
        + 32.0
        + x * log (x / far)
        + Vec.logProduct 32 (fun k -> (x + float (k + 1)) * inverse)
