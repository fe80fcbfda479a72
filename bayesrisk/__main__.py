from bayesrisk.cli import main

main()
