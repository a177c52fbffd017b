from paperpit.cli import main

main()
