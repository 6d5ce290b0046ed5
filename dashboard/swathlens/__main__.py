from swathlens.cli import main

main()
