@echo off
rem Run neura with these arguments on Windows, making its environment on first use.
setlocal
set "root=%~dp0.."
set "environment=%root%\.venv"
fc /b "%root%\pyproject.toml" "%environment%\installed.toml" >nul 2>nul && goto run

echo Setting up %environment%. This takes a few minutes, once. 1>&2
set "python=python"
for %%v in (3.11 3.12 3.13) do py -%%v -c "" >nul 2>nul && set "python=py -%%v"
%python% -c "import sys; sys.exit(sys.version_info < (3, 11))" >nul 2>nul || goto no_python
if not exist "%environment%\Scripts\python.exe" %python% -m venv "%environment%" || exit /b 1
set install="%environment%\Scripts\python.exe" -m pip install --quiet --disable-pip-version-check --prefer-binary --editable "%root%"
%install% --constraint "%root%\constraints.txt" || %install% || exit /b 1
copy /y "%root%\pyproject.toml" "%environment%\installed.toml" >nul

:run
"%environment%\Scripts\python.exe" -m neura_desktop %*
exit /b %errorlevel%

:no_python
echo Neura needs Python 3.11, 3.12 or 3.13. Install one from python.org, and start this again. 1>&2
exit /b 1
