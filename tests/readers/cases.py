"""Small files of each kind, with what they mean."""

RPS = [[0, 0.5, -1], [-0.5, 0, 1], [1, -1, 0]]
RATES = [[0.5, 0.7, 0.4], [0.3, 0.5, 0.8], [0.6, 0.2, 0.5]]
GAME = [[3, -1, 2], [-2, 1, 0]]
SHARES = [[0.25, 0.5, 0.75], [0.6, 0.1, 0.35]]
# The matches behind RPS, from the first agent's side.
MATCHES = [("ann", "bob", 1), ("bob", "ann", 0), ("ann", "cy", -1), ("cy", "bob", -1)]
_IDS = {"ann": 7, "bob": 0, "cy": 3}


def log(header, spell, mark=","):
    rows = (mark.join(map(str, spell(*match))) for match in MATCHES)
    return "\n".join([header.replace(",", mark), *rows]).lstrip()


def by_result(header, win, draw, loss, mark=","):
    return log(header, lambda a, b, r: (a, b, (draw, win, loss)[r]), mark)


def by_id(header, spell=lambda a, b, r: r):
    return log(header, lambda a, b, r: (_IDS[a], _IDS[b], spell(_IDS[a], _IDS[b], r)))


WINNERS = log("player_a,player_b,winner", lambda a, b, r: (a, b, ("draw", a, b)[r]))

# A text, the kind that it is, and its payoffs.
READ = [
    (WINNERS, "log", RPS),
    (WINNERS.replace("draw", ""), "log", RPS),
    (WINNERS.replace("draw", "Tie."), "log", RPS),
    (WINNERS.replace("bob,ann\n", "bob, ANN \n").replace("bob,ann,", "bob ,ann,"), "log", RPS),
    (f"Season one\n\n{WINNERS}\nann,ann,ann\n{WINNERS}\nTotal,,8\nSee the notes", "log", RPS),
    (WINNERS.replace(",", " "), "log", RPS),
    (WINNERS.replace("ann", "ａｎｎ", 1), "log", RPS),
    (WINNERS.replace("ann", "GPT 4").replace("bob", "Llama 2"), "log", RPS),
    (by_result("p1,p2,score", 1, "0,5", 0, ";"), "log", RPS),
    (by_result("White,Black,Result", "1-0", "½-½", "0-1") + "\nann,cy,*", "log", RPS),
    (by_result("home,away,score", "3:1", "2:2", "0:4"), "log", RPS),
    (by_result("HomeTeam,AwayTeam,FTR", "H", "D", "A"), "log", RPS),
    (by_result("home,away,result", 1, "X", 2), "log", RPS),
    (by_result("model_a,model_b,winner", "model_a", "tie (bothbad)", "model_b"), "log", RPS),
    (by_result("player1,player2,winner", 1, 0, 2), "log", RPS),
    (by_result("player_0,player_1,winner", 0, -1, 1), "log", RPS),
    (by_result("a,b,result", "A wins", "draw", "B wins"), "log", RPS),
    (by_result("a,b,b_reward", -1, 0, 1), "log", RPS),
    (by_result("team,opponent,goals_for,goals_against", "2,1", "1,1", "0,3"), "log", RPS),
    (
        by_result(
            "model_a,model_b,winner_model_a,winner_model_b,winner_tie", "1,0,0", "0,0,1", "0,1,0"
        ),
        "log",
        RPS,
    ),
    (by_result("white,black,white_elo,black_elo,result", "9,8,1", "7,9,0.5", "8,8,0"), "log", RPS),
    (by_id("player_a,player_b,result"), "log", RPS),
    ("Player 1,winner,Player 2\n7,Player 1,0\n0,tie,7\n7,Player 2,3\n3,Player 2,0", "log", RPS),
    (by_id("agent1,agent2,winner", lambda a, b, r: (-1, f"{a}.0", f"{b}.0")[r]), "log", RPS),
    ("winner,loser\nann,bob\nann,bob\nbob,ann\nann,bob\ncy,ann\nbob,cy", "log", RPS),
    ("winner,loser,count\nann,bob,3\nbob,ann,1\ncy,ann,2\nbob,cy,5", "log", RPS),
    ("a,b,wins,losses,draws\nann,bob,2,0,2\nann,cy,0,3,0\nbob,cy,1,0,0", "log", RPS),
    ("a,b,wins_a,wins_b\nann,bob,3,1\nann,cy,0,3\nbob,cy,1,0", "log", RPS),
    ("agent,opponent,wins,games\nann,bob,3,4\nann,cy,0,3\nbob,cy,1,1", "log", RPS),
    ("agent,opponent,record\nann,bob,3-1\nann,cy,0-3\nbob,cy,1-0", "log", RPS),
    ("\n".join(f'{{"a": "{a}", "b": "{b}", "result": {r}}}' for a, b, r in MATCHES), "log", RPS),
    ("row,column,payoff\nu,l,3\nu,m,-1\nu,r,2\nd,l,-2\nd,m,1\nd,r,0", "long", GAME),
    ("u l 3\nd l -2\nu m -1\nd m 1\nu r 2\nd r 0", "long", GAME),
    ("value;col;row\n3;0;0\n-1;1;0\n2;2;0\n-2,0;0;1\n1;1;1\n0;2;1", "long", GAME),
    ("p1,p2,u1,u2\nu,l,3,1\nu,m,-1,5\nu,r,2,2\nd,l,-2,6\nd,m,1,3\nd,r,0,4", "long", GAME),
    (
        ",row,col,seed,payoff\n0,u,l,1,2\n1,u,l,2,4\n2,u,m,1,-1\n3,u,r,1,2\n4,d,l,1,-2\n5,d,m,1,1\n6,d,r,1,0",
        "long",
        GAME,
    ),
    ("agent,opponent,win_rate\na,b,0.7\na,c,0.4\nb,c,0.8", "long", RATES),
    ("agent,opponent,win %\na,b,70%\na,c,40%\nb,a,30%\nb,c,80%\nc,a,60%\nc,b,20%", "long", RATES),
    ("W-L,a,b,c\na,0-0,3-1,0-2\nb,1-3,0-0,5-0\nc,2-0,0-5,0-0", "wins-losses", RPS),
    (",a,b,c\na,1/1,3/1,0/2\nb,1/3,1/1,5/0\nc,2/0,0/5,1/1", "wins-losses", RPS),
    (",a,b,c\na,,3-1,0-2\nb,,,5-0\nc,,,", "wins-losses", RPS),
    (",a,b,c\na,-\nb,1-3,-\nc,2-0,0-5,-", "wins-losses", RPS),
    (",a,b,c\na,X,1½-½,0-2\nb,½-1½,X,2-0\nc,2-0,0-2,X", "wins-losses", RPS),
    (
        ",a,b,c,Total,Elo\na,-,3-1,0-2,3-3,1500\nb,1-3,-,5-0,6-3,1550\nc,2-0,0-5,-,2-5,1450",
        "wins-losses",
        RPS,
    ),
    ("#,Name,1,2,3\n1,a,x,3:1,0:2\n2,b,1:3,x,5:0\n3,c,2:0,0:5,x", "wins-losses", RPS),
    ("c,b,a,\n0-2,3-1,-,a\n5-0,-,1-3,b\n-,0-5,2-0,c", "wins-losses", [row[::-1] for row in RPS]),
    (",a,b,c\na,,2-2-0,0-0-2\nb,0-2-2,,1-0-0\nc,2-0-0,0-0-1,", "wins-draws-losses", RPS),
    (",a,b,c\na,,2-0-2,0-2-0\nb,0-2-2,,1-0-0\nc,2-0-0,0-1-0,", "wins-losses-draws", RPS),
    ("wins,a,b,c\na,0,3,0\nb,1,0,5\nc,2,0,0", "wins", RPS),
    (",a,b,c\na,-,70%,40%\nb,30%,-,80%\nc,60%,20%,-", "win-rates", RATES),
    (",A,B,C\na,,0.7,0.4\nb,0.3,,0.8\nc,0.6,0.2", "win-rates", RATES),
    (",a,b,c\na,-,70%,40%\nb,,-,80%\nc,,,-", "win-rates", RATES),
    (",a,b,c\na,-,7/10,4/10\nb,3/10,-,8/10\nc,6/10,2/10,-", "win-rates", RATES),
    ("   a    b    c\na       0.7  0.4\nb  0.3       0.8\nc  0.6  0.2", "win-rates", RATES),
    ("nan 0.7 0.4\n0.3 nan 0.8\n0.6 0.2 nan", "win-rates", RATES),
    (",0.7,0.4\n0.3,,0.8\n0.6,0.2,", "win-rates", RATES),
    ("[[null, 0.7, 0.4], [0.3, null, 0.8], [0.6, 0.2, null]]", "win-rates", RATES),
    ("array([[nan, 0.7, 0.4],\n [0.3, nan, 0.8],\n [0.6, 0.2, nan]])", "win-rates", RATES),
    (
        ",a,b,c,Average\na,,0.7,0.4,0.55\nb,0.3,,0.8,0.55\nc,0.6,0.2,,0.4\nAverage,0.45,0.45,0.6,",
        "win-rates",
        RATES,
    ),
    (
        ",a,b,c\na,-,70,40\nb,30,-,80\nc,60,20,-",
        "win-rates",
        [[50, 70, 40], [30, 50, 80], [60, 20, 50]],
    ),
    (",a,b,c\na,,0.5,-1\nb,-0.5,,1\nc,1,-1,", "matrix", RPS),
    (",l,m,r\nu,(3, -3),(-1, 1),(2, -2)\nd,(-2, 2),(1, -1),(0, 0)", "pairs", GAME),
    ("(3, 1) (-1, 5) (2, 2)\n(-2, 6) (1, 3) (0, 4)", "pairs", GAME),
    ("3,-3 -1,1 2,-2\n-2,2 1,-1 0,0", "pairs", GAME),
    (",l,m,r\nu,3;-3,-1;1,2;-2\nd,-2;2,1;-1,0;0", "pairs", GAME),
    ("3/-3,-1/1,2/-2\n-2/2,1/-1,0/0", "pairs", GAME),
    ("[[(3, -3), (-1, 1), (2, -2)],\n [(-2, 2), (1, -1), (0, 0)]]", "pairs", GAME),
    ("2 3\n\n3 -1 2\n-2 1 0\n\n-3 1 -2\n2 -1 0\n", "two-matrices", GAME),
    ("2 2\n\n1/2 1\n2 0\n1/2 0\n-1 1\n", "two-matrices", [[0.5, 1], [2, 0]]),
    ("Player 1\n3 -1\n-2 1\nPlayer 2\n-3 1\n2 -1\n", "two-matrices", [[3, -1], [-2, 1]]),
    ("moves,i,j,value\n7,0,0,3\n9,0,1,-1\n8,1,0,-2\n7,1,1,1", "long", [[3, -1], [-2, 1]]),
    (log("a,b,tags,result", lambda a, b, r: (a, b, "fast;rated", r)), "log", RPS),
    ("A =\n3 -1 2\n-2 1 0\nB =\n-3 1 -2\n2 -1 0\n", "two-matrices", GAME),
    ("Player 1\n3 -1 2\n-2 1 0\nPlayer 2\n-3 2\n1 -1\n-2 0\n", "two-matrices", GAME),
    ("u,3,-1,2\nd,-2,1,0\nu,-3,1,-2\nd,2,-1,0\n", "two-matrices", GAME),
    ("A = [3 -1 2\n -2 1 0];\nB = [-3, 1, -2; 2, -1, 0];", "two-matrices", GAME),
    ("3,-1,2,,-3,1,-2\n-2,1,0,,2,-1,0", "two-matrices", GAME),
    ("Out[3]: \narray([[3, -1, 2],\n [-2, 1, 0]])", "matrix", GAME),
    (",l,m,r,\nu,3,-1,2,4\nd,-2,1,0,-1", "matrix", GAME),
    (",a,b,c\na,x,1,½\nb,0,x,1\nc,½,0,x", "win-rates", [[0.5, 1, 0.5], [0, 0.5, 1], [0.5, 0, 0.5]]),
    ("wins/games,a,b,c\na,0/0,7/10,2/5\nb,3/10,0/0,4/5\nc,3/5,1/5,0/0", "win-rates", RATES),
    ("row,col,mean,std\nu,l,3,1\nu,r,2,1\nd,l,-2,1\nd,r,0,2", "long", [[3, 2], [-2, 0]]),
    ("2 3\n3 -1 2\n-2 1 0\n", "matrix", GAME),
    ("3,-1,2\n\n-3,1,-2\n", "matrix", [[3, -1, 2], [-3, 1, -2]]),
    ("tensor([[ 3., -1.,  2.],\n        [-2.,  1.,  0.]], device='cuda:0')", "matrix", GAME),
    (">>> payoffs\narray([[ 3, -1,  2],\n       [-2,  1,  0]], dtype=int8)", "matrix", GAME),
    ("import numpy as np\nA = np.array([\n  [3, -1, 2],  # up\n  [-2, 1, 0],\n])", "matrix", GAME),
    ("{{3, -1, 2}, {-2, 1, 0}}", "matrix", GAME),
    ("     [,1] [,2] [,3]\n[1,]    3   -1    2\n[2,]   -2    1    0", "matrix", GAME),
    ("2×3 Matrix{Int64}:\n  3  -1  2\n -2   1  0", "matrix", GAME),
    ("   0  1  2\n0  3 -1  2\n1 -2  1  0", "matrix", GAME),
    (
        "┌───┬───┬────┬───┐\n│   │ l │ m  │ r │\n"
        "├───┼───┼────┼───┤\n│ u │ 3 │ -1 │ 2 │\n│ d │ -2 │ 1 │ 0 │\n└───┴───┴────┴───┘",
        "matrix",
        GAME,
    ),
    (
        "Intro, 2 of 3.\n\n| | l | m | r |\n|-|-|-|-|\n"
        "| *u* | **3** | `-1` | <b>2</b> |\n| a\\|b | $-2$ | __1__ | 0 |\n\nEnd.",
        "matrix",
        GAME,
    ),
    (r"\begin{pmatrix} 3 & -1 & \frac{4}{2} \\ -2 & 1 & 0 \end{pmatrix}", "matrix", GAME),
    ("u & 3 & --1 & 2 \\\\\nd & $-$2 & 1 & 0 \\\\\n", "matrix", GAME),
    (
        "\\begin{table}\\caption{Table 2}\\begin{tabular}{@{}cc|ccc@{}}\n"
        "& & \\multicolumn{3}{c}{Bob} \\\\\n"
        "& & l & m & r \\\\ \\cline{3-5}\n\\multirow{2}{*}{Ann} & u & "
        "$(3,-3)$ & $(-1,1)$ & $(2,-2)$ \\\\[2pt]\n"
        "& d & $(-2,2)$ & $(1,-1)$ & $(0,0)$ \\\\\n\\end{tabular}\\end{table}",
        "pairs",
        GAME,
    ),
    (
        "\\begin{tabular}{lrrr}\n\\diagbox{A}{B} & l & m & r\\\\\nu & "
        "\\cellcolor{red!20}25\\% & $0.5_{\\pm 0.1}$ & "
        "\\textbf{0.75}$^{*}$\\\\\nd & $6 \\times 10^{-1}$ & "
        "0.1{\\tiny $\\pm$0.02} & 0.35\n\\end{tabular}",
        "matrix",
        SHARES,
    ),
    ("0.25 ± 0.1 0.5 ± 0.1 0.75 ± 0.2\n0.6 ± 0.1 0.1 ± 0.3 0.35 ± 0.1", "matrix", SHARES),
    ("25 ± 2%;50% ± 1%;0,75 (0,1)\n0,6**;0,1 +/- 0,2;0,35 ± 0,1", "matrix", SHARES),
    (
        ",Mean,l,m,r,Row min\nu,1.33,3,-1,2,-1\nd,-0.33,-2,1,0,-2\nColumn max,,3,1,2,",
        "matrix",
        GAME,
    ),
    (",l,m,r,All\nu,3,-1,2,4\nd,-2,1,0,-1\nAll,1,0,2,3", "matrix", GAME),
    (",Max,l,Best\nu,3,-1,2\nd,-2,1,0", "matrix", GAME),
    ("1000,2000,5000\n0.25,0.5,0.75\n0.6,0.1,0.35", "matrix", SHARES),
    ("0,1e6,2e6\n0.25,0.5,0.75\n0.6,0.1,0.35", "matrix", SHARES),
    ("step,a,b,c\n100,.5,.7,.4\n200,.3,.5,.8\n300,.6,.2,.5", "matrix", RATES),
    ("0,100,200,300\n100,.5,.7,.4\n200,.3,.5,.8\n300,.6,.2,.5", "win-rates", RATES),
    (",3-0,2-1,1-2\n3-0,3,-1,2\n2-1,-2,1,0", "matrix", GAME),
    ("A,B,U\n1,1,2\n1,0,3\n0,1,5", "matrix", [[1, 1, 2], [1, 0, 3], [0, 1, 5]]),
    (',"(0, 1)","(1, 0)",x\n"(0, 1)",3,-1,2\n"(1, 0)",-2,1,0', "matrix", GAME),
    (",0|2,1|1,2|0\n0|2,3,-1,2\n1|1,-2,1,0", "matrix", GAME),
    (",a;1,b;2,c;3\nu;1,3,-1,2\nd;2,-2,1,0", "matrix", GAME),
    (",x,y,z,Median\nu,3,-1,2,2\nd,-2,1,0,0", "matrix", GAME),
    (",x,y,z,Score\nu,1,2,4,7\nd,3,1,1,5", "matrix", [[1, 2, 4], [3, 1, 1]]),
    (by_result("a,b,result_a,result_b", "1,0", "0,0", "0,1"), "log", RPS),
    (by_result("a,b,won,draw,total", "1,0,31", "0,1,40", "0,0,52"), "log", RPS),
    ("a,b,wins,games\nann,bob,1,2\nbob,ann,0,2\nann,cy,0,1\nbob,cy,1,1", "log", RPS),
    ("1/2,1/3\n3/4,5/3", "matrix", [[1 / 2, 1 / 3], [3 / 4, 5 / 3]]),
    ("0,25\t0,5\t0,75\n0,6\t0,1\t0,35", "matrix", SHARES),
]

_SPARSE = "a,b,result\nann,bob,1\nbob,cy,1\nann,cy,-1\nann,dee,1\nbob,ann,0"
_ONE_WAY = ",a,b\na,-,3-1\nb,2-2,-"
_TRIPLES = "0,1,1\n1,0,0\n0,2,-1\n2,1,-1\n1,2,1\n2,0,1\n2,0,1"

# A text, a part of its refusal, the options that settle it, and the payoffs then.
SETTLED = [
    *(
        (text, "--columns 1,2,3: .*ann beat bob", {"columns": "1,2,3"}, RPS)
        for text in (
            WINNERS.partition("\n")[2],
            WINNERS.replace("player_a,player_b,winner", "Spieler X,Gegner,Wer"),
            by_result("", 1, 0, -1),
            str([list(match) for match in MATCHES]).replace("'", '"'),
        )
    ),
    (
        "7,3\t2,8\n4,6\t9,1",
        "--kind matrix: .* 7.3 .*\\n.*--kind pairs",
        {"kind": "pairs"},
        [[7, 2], [4, 9]],
    ),
    ("7,3\t2,8\n4,6\t9,1", "several meanings", {"decimal": ","}, [[7.3, 2.8], [4.6, 9.1]]),
    ("3,3\t0,5\n5,0\t1,1", "--kind pairs", {"decimal": ","}, [[3.3, 0.5], [5, 1.1]]),
    ("8/2,6/4\n1/9,5/5", "--kind pairs: .* earns 8", {"kind": "pairs"}, [[8, 6], [1, 5]]),
    ("8/2,6/4\n1/9,5/5", "--kind matrix", {"kind": "matrix"}, [[4, 1.5], [1 / 9, 1]]),
    ("12/8,3/1\n1/4,5/5", "--kind wins-losses", {"kind": "wins-losses"}, [[0.2, 0.5], [-0.6, 0]]),
    (",l,r\nu,8:2,3:7\nd,1:9,6:4", "--kind pairs", {"kind": "pairs"}, [[8, 3], [1, 6]]),
    ("2 2\n1 3\n2 0\n0 -2\n-1 1", "the game's size", {"kind": "two-matrices"}, [[1, 3], [2, 0]]),
    ("Llama 2  5  6\nGPT 4  7  8", "two separators", {"separator": "gap"}, [[5, 6], [7, 8]]),
    (",l,Average\nu,3,9\nd,-2,0", "--margins keep", {"margins": "keep"}, [[3, 9], [-2, 0]]),
    (
        by_result("a,b,result_a,result_b", "1,2", "1,1", "2,1"),
        "--columns 1,2,3,4 --reverse: Line 2: ann beat bob",
        {"columns": "1,2,3,4", "reverse": True},
        RPS,
    ),
    (
        by_result("a,b,a_won,level", "1,0", "0,1", "0,0"),
        "'level' may mark draws",
        {"columns": "1,2,3,4"},
        RPS,
    ),
    (
        by_result("a,b,a_won,level", "True,False", "False,True", "False,False"),
        "'level' may mark draws",
        {"columns": "1,2,3,4"},
        RPS,
    ),
    (
        by_result("a,b,blue_score,red_score", "0,2", "1,1", "1,0"),
        "--columns 1,2,4,3: Line 2: ann beat bob",
        {"columns": "1,2,4,3"},
        RPS,
    ),
    ("3 -1 2\n-2 1 0\n-3 1 -2\n2 -1 0", "lower half", {"kind": "two-matrices"}, GAME),
    ("0.001,0.01,0.1\n3,-1,2\n-2,1,0", "--labels", {"labels": "columns"}, GAME),
    (_SPARSE, "never met.*'bob' v 'dee', 'cy' v 'dee'", {"unmet": "drop"}, RPS),
    (
        _SPARSE,
        "--unmet draw",
        {"unmet": "draw"},
        [[0, 0.5, -1, 1], [-0.5, 0, 1, 0], [1, -1, 0, 0], [-1, 0, 0, 0]],
    ),
    (
        ",a,b,c\na,-,3-1,0-0\nb,1-3,-,5-0\nc,0-0,0-5,-",
        "'a' v 'c'",
        {"unmet": "drop"},
        [[0, 0.5], [-0.5, 0]],
    ),
    (
        ",a,b,c\na,,.7,\nb,.3,,.8\nc,,.2,",
        "'a' v 'c'",
        {"unmet": "draw"},
        [[0.5, 0.7, 0.5], [0.3, 0.5, 0.8], [0.5, 0.2, 0.5]],
    ),
    ("row,col,payoff\nu,l,3\nu,r,1\nd,l,2", "'d' v 'r'", {"unmet": "drop"}, [[3, 1]]),
    (
        _ONE_WAY,
        "rows 1 and 2 against each other differ",
        {"kind": "home-away"},
        [[0, 0.25], [-0.25, 0]],
    ),
    ("a,b,payoff\nann,bob,2\nbob,ann,1\nann,cy,-1\ncy,bob,-1", "--kind log", {"kind": "log"}, RPS),
    (_ONE_WAY, "--kind wins-losses", {"kind": "wins-losses"}, [[0, 0.5], [0, 0]]),
    (
        ",x,y\na,1-2-1,3-0-1",
        "--kind wins-draws-losses",
        {"kind": "wins-losses-draws"},
        [[-0.25, 0.75]],
    ),
    (",a,b,c\na,-,3,0\nb,1,-,5\nc,2,0,-", "--kind wins", {"kind": "wins"}, RPS),
    (",a,b,c\na,0,.7,.4\nb,.3,0,.8\nc,.6,.2,0", "--diagonal 0.5", {"diagonal": 0.5}, RATES),
    (",a,b,c\na,,.7,.4\nb,,,.8\nc,,,", "--diagonal 0.5", {"diagonal": 0.5}, RATES),
    (",a,b,c\na,,.5,0\nb,0,,1\nc,1,0,", "--kind wins", {"kind": "wins"}, RPS),
    (
        ",l,m,r,Total\nu,3,-1,2,9\nd,-2,1,0,5",
        "(?s)'Total'.*--margins drop",
        {"margins": "drop"},
        GAME,
    ),
    (",l,m,r,Avg\nu,3,-1,2,1.1\nd,-2,1,0,-0.2", "--margins keep", {"margins": "drop"}, GAME),
    (",l,Elo\nu,3,1\nd,-2,4", "--margins keep", {"margins": "keep"}, [[3, 1], [-2, 4]]),
    (
        _TRIPLES,
        "(?s)--kind log --columns 1,2,3.*--kind matrix",
        {"kind": "log", "columns": "1,2,3"},
        RPS,
    ),
    ("0,0,3\n0,1,-1\n0,2,2\n1,0,-2\n1,1,1\n1,2,0", "--kind long", {"kind": "long"}, GAME),
    (by_result("a,b,result", 3, 1, 0), "--results WIN,DRAW,LOSS", {"results": "3,1,0"}, RPS),
    (by_result("a,b,winner", 0, 2, 1), "--results WIN,DRAW,LOSS", {"results": "0,2,1"}, RPS),
    (by_result("a,b,x,y", "5,1", "6,0", "7,-1"), "--columns", {"columns": "a,b,y"}, RPS),
    (by_result("", "5,1", "6,0", "7,-1"), "--columns", {"columns": "1,2,4"}, RPS),
    ("1,2,3\n0.25,0.5,0.75\n0.6,0.1,0.35", "--labels", {"labels": "columns"}, SHARES),
    (
        "1,2\n3,4\n\n5,6\n7,8",
        "--kind two-matrices: .*general-sum.*\\n.*--kind matrix",
        {"kind": "matrix"},
        [[1, 2], [3, 4], [5, 6], [7, 8]],
    ),
    ("[[[1, 2], [0, 3]], [[2, 1], [3, 0]]]", "its last axis", {"kind": "pairs"}, [[1, 0], [2, 3]]),
    (
        "day,away,home_goals,away_goals\nMon,ann,2,1\nTue,bob,0,3",
        "no two columns of agents.*--kind matrix",
        {"kind": "matrix"},
        [[2, 1], [0, 3]],
    ),
    ('{"early": [[1, 2]], "late": [[3, 5]]}', "--sheet", {"sheet": "late"}, [[3, 5]]),
]

# A text, and a part of its refusal.
REFUSED = [
    ("(3, 3) (0, 5)\n(5, 0) (1, 1)", r"general-sum: the payoffs 3 and 3 at row 1, column 1"),
    ("2 2\n\n3 0\n5 1\n\n3 5\n0 1", "general-sum: the payoffs 3 and 3 at row 1, column 1"),
    ("[[[3, 0, 1], [5, 1, 1]], [[3, 5, 1], [0, 1, 1]]]", "general-sum"),
    ("a,b,payoff_a,payoff_b\nx,y,1,2\ny,x,3,3", "general-sum: .* line 2"),
    (",l,r\nu,(1, -1),(3, -3)\nd,4,(2, -2)", "row 2, column 1 .* '4'"),
    (",l,r\nu,1,-1,4,-4\nd,0,0,2,-2", "Quote a cell"),
    ("array([[1, 2, ..., 5],\n       ...,\n       [3, 4, ..., 6]])", "numpy.save"),
    ("array([[1, 2],\n       [3, 4]", "cut short"),
    ("[" * 20 + "1" + "]" * 20 + " x", "levels of brackets"),
    (WINNERS + "\nann,bob,cy", "line 6, column 'winner' is 'cy', in a match of 'ann' and 'bob'"),
    (WINNERS + "\nann,,ann", "line 6 names no two agents"),
    (WINNERS + "\nann,bob,Jr,ann", "line 6 has over 3 cells"),
    ("player_a,player_b,winner\n", "no numbers"),
    (WINNERS + "\nANN,bob,bob", "never met: 'ann' v 'ANN'"),
    ("n/a,2000,3000,4000\n0.2,0.5,0.3,0.3\n0.6,0.1,0.6,0.7", "--labels both"),
    (",l,r\nu,8 2,3 7\nd,1 9,6 4", "'8 2', which is not a number|no numbers"),
    ("u 1 2\nd 3 4 5\ne 6 7 8", r"row 1, column 3 \(line 1\) is missing"),
    ("team,wins,losses\nann,3,1\nbob,1,3", "who beat whom"),
    (",a,b\na,-,12-Aug\nb,8-12,-", "turn entries such as 12-8 into dates"),
    ("a,1,2\nb,3,4\na,5,6\nb,7,8\na,1,1\nb,2,2", "several"),
    ("\\begin{tabular}{ll}\n1 & \\mymacro{2} \\\\\n3 & 4 \\\\\n\\end{tabular}", "mymacro"),
    ("\\begin{tabular}{ll}\n1 & 2 \\\\\n3 & 4", "not closed"),
    ("   1.0e+03 *\n\n    1.0000    2.0000\n    3.0000    4.0000", "."),
]
