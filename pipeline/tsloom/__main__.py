from tsloom.cli.main import main

main()
