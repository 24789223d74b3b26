// A smooth mixing distribution: the NPMLE loss plus a little entropy, minimised on a grid.
#I "../src/Iklpd.Core.fs/bin/Release/net10.0"
#r "Iklpd.Core.dll"

open Iklpd

let data = Likelihood.normal [| -2.1; -1.7; 0.2; 1.9; 2.4; 2.6 |] (Same 0.5)
let objective = Functional.npmle data + 0.05 * Functional.entropy

Measure.uniform (Domain.grid 81 (Domain.interval -4.0 4.0))
|> Run.iterates (Step.exact objective) (Schedule.geometric 1.0 2.0)
|> Run.until (Stop.gapBelow 1e-9 ||| Stop.afterSteps 50)
|> printfn "%O"
