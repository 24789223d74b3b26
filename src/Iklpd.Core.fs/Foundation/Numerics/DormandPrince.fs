/// The embedded Runge–Kutta pair of orders 5 and 4, for y′ = f(y).
module internal Iklpd.DormandPrince

let private stages: float[] list =
    [
        [| 1.0 / 5.0 |]
        [| 3.0 / 40.0; 9.0 / 40.0 |]
        [| 44.0 / 45.0; -56.0 / 15.0; 32.0 / 9.0 |]
        [| 19372.0 / 6561.0; -25360.0 / 2187.0; 64448.0 / 6561.0; -212.0 / 729.0 |]
        [|
            9017.0 / 3168.0
            -355.0 / 33.0
            46732.0 / 5247.0
            49.0 / 176.0
            -5103.0 / 18656.0
        |]
        [|
            35.0 / 384.0
            0.0
            500.0 / 1113.0
            125.0 / 192.0
            -2187.0 / 6784.0
            11.0 / 84.0
        |]
    ]

let private difference: float[] =
    [|
        71.0 / 57600.0
        0.0
        -71.0 / 16695.0
        71.0 / 1920.0
        -17253.0 / 339200.0
        22.0 / 525.0
        -1.0 / 40.0
    |]

/// From y and f(y): the next y, f there, and the estimated error of each component.
let step (f: float[] -> float[]) (size: float) (y: float[]) (slope: float[]) : float[] * float[] * float[] =
    let slopes = ResizeArray [ slope ]

    let combine (start: float[]) (factors: float[]) =
        Vec.init y.Length (fun i ->
            start[i]
            + size * Vec.sumOver factors.Length (fun s -> factors[s] * slopes[s][i]))

    let mutable next = y

    for factors in stages do
        next <- combine y factors
        slopes.Add(f next)

    next, slopes[6], combine (Array.zeroCreate y.Length) difference
